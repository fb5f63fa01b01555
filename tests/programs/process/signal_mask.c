// A thread starts with the mask that its attributes give it, or else with its creator's.
//@ race-free
#include "test.h"

#include <signal.h>

int message;

static void *is_blocked(void *number) {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, NULL, &mask);
  return (void *)(long)sigismember(&mask, (int)(long)number);
}

static long ask(pthread_attr_t *attributes, long number) {
  pthread_t thread;
  void *answer;
  CHECK(pthread_create(&thread, attributes, is_blocked, (void *)number) == 0);
  pthread_join(thread, &answer);
  return (long)answer;
}

static void waiter(void) {
  sigset_t set;
  int number;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  CHECK(sigwait(&set, &number) == 0 && message == 1);
}

int main(void) {
  sigset_t set;
  pthread_attr_t attributes;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  pthread_sigmask(SIG_BLOCK, &set, NULL);
  CHECK(ask(NULL, SIGUSR1) == 1 && ask(NULL, SIGUSR2) == 0);
  sigfillset(&set);
  pthread_attr_init(&attributes);
  pthread_attr_setsigmask_np(&attributes, &set);
  CHECK(ask(&attributes, SIGUSR2) == 1);

  pthread_t thread = spawn(waiter);
  message = 1;
  kill(getpid(), SIGUSR1);
  join(thread);
}
