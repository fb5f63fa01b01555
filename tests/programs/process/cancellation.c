// A thread that is cancelled in a wait, or at any instruction, leaves nothing locked.
//@ race-free
#include "test.h"

#include <sys/wait.h>

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t never = PTHREAD_COND_INITIALIZER;
int guarded, counter;

static void clean_up(void *unused) {
  guarded++;
  pthread_mutex_unlock(&mutex);
}

static void waiter(void) {
  pthread_mutex_lock(&mutex);
  pthread_cleanup_push(clean_up, NULL);
  step(1);
  for (;;) pthread_cond_wait(&never, &mutex);
  pthread_cleanup_pop(0);
}

static void spinner(void) {
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
  for (;;) __atomic_add_fetch(&counter, 1, __ATOMIC_ACQ_REL);
}

int main(void) {
  pthread_t thread = spawn(waiter);
  wait_for(1);
  pthread_mutex_lock(&mutex);
  guarded++;
  pthread_mutex_unlock(&mutex);
  pthread_cancel(thread);
  join(thread);
  CHECK(guarded == 2);

  for (int round = 0; round < 20; round++) {
    __atomic_store_n(&counter, 0, __ATOMIC_RELAXED);
    thread = spawn(spinner);
    while (__atomic_load_n(&counter, __ATOMIC_RELAXED) < 100) sched_yield();
    pthread_cancel(thread);
    join(thread);
  }
  if (!fork()) _exit(0);
  CHECK(wait(NULL) > 0);
}
