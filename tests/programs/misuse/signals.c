// A handler of an asynchronous signal may neither use the heap nor change errno.
//@ finding: unsafe call in a signal handler @ malloc
//@ finding: unsafe call in a signal handler @ free
//@ finding: errno changed by a signal handler @ spoils
//@ stderr: allocation by the main thread while it handled SIGUSR1
//@ stderr: this handler of SIGUSR2 returned with another errno
#include "test.h"

#include <signal.h>

pthread_t main_thread;
void *volatile block;

static void allocates(int number) {
  block = malloc(number); //~ malloc
  free(block); //~ free
  step(1);
}

static void spoils(int number) { close(-number); step(3); } //~ spoils

static void send_both(void) {
  pthread_kill(main_thread, SIGUSR1);
  wait_for(2);
  pthread_kill(main_thread, SIGUSR2);
}

int main(void) {
  main_thread = pthread_self();
  signal(SIGUSR1, allocates);
  signal(SIGUSR2, spoils);
  pthread_t sender = spawn(send_both);
  wait_for(1);
  errno = 0;
  step(2);
  wait_for(3);
  join(sender);
}
