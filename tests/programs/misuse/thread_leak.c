// A thread leaks if it has ended and is neither joined nor detached. One that still runs does not.
//@ finding: thread leak @ leaked
//@ stderr: add the suppression thread:^main$
#include "test.h"

#include <sys/wait.h>

int id;

static void *leave(void *turn) {
  __atomic_store_n(&id, kernel_id(), __ATOMIC_RELAXED);
  step((int)(long)turn);
  return NULL;
}

static void outlive(int turn) {
  wait_for(turn);
  wait_for_exit(__atomic_load_n(&id, __ATOMIC_RELAXED));
}

static void stay(void) { pause(); }

int main(void) {
  pthread_t thread;
  for (long turn = 1; turn <= 2; turn++) {
    pthread_create(&thread, NULL, leave, (void *)turn); //~ leaked
    outlive(turn);
  }
  pthread_create(&thread, NULL, leave, (void *)3);
  outlive(3);
  pthread_detach(thread);
  pthread_create(&thread, NULL, leave, (void *)4);
  join(thread);
  spawn(stay);

  // A child cannot join its parent's threads.
  if (fork() == 0) exit(0);
  int status;
  CHECK(wait(&status) > 0 && status == 0);
}
