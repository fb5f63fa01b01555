// Every way to end a thread and to join it orders all that it did, its key destructors included.
//@ race-free
//@ stdout: 4
#include "test.h"

int value;
static pthread_key_t key;

static void add(void) { value++; }

static void add_and_exit(void) {
  value++;
  pthread_exit(NULL);
}

static void destroy(void *counter) { ++*(int *)counter; }
static void add_in_destructor(void) { pthread_setspecific(key, &value); }

int main(void) {
  pthread_t thread = spawn(add);
  while (pthread_tryjoin_np(thread, NULL) == EBUSY) sched_yield();
  struct timespec deadline = after(CLOCK_REALTIME, 600);
  CHECK(pthread_timedjoin_np(spawn(add), NULL, &deadline) == 0);
  join(spawn(add_and_exit));
  pthread_key_create(&key, destroy);
  join(spawn(add_in_destructor));
  printf("%d\n", value);
}
