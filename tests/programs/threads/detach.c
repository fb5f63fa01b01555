// A detached thread is ordered after its creation, and by whatever it synchronises on.
//@ race-free
//@ stdout: 41
#include "test.h"

int value;
static sem_t done;

static void add(void) {
  value++;
  sem_post(&done);
}

int main(void) {
  pthread_attr_t detached;
  pthread_attr_init(&detached);
  pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED);
  sem_init(&done, 0, 0);
  value = 1;
  for (int round = 0; round < 20; round++) {
    pthread_detach(spawn(add));
    sem_wait(&done);
    pthread_t thread;
    CHECK(pthread_create(&thread, &detached, run_task, (void *)add) == 0);
    sem_wait(&done);
  }
  printf("%d\n", value);
}
