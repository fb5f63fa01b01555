// A wake orders the wait that it ends. A wait that returns at once orders nothing.
//@ race: write read
#include "test.h"

#include <linux/futex.h>

int word, other_word, message, unguarded;

static long futex(int *address, int operation, int value) {
  return syscall(SYS_futex, address, operation, value, NULL, NULL, 0);
}

static void waker(void) {
  message = 1;
  while (futex(&word, FUTEX_WAKE_PRIVATE, 1) == 0) sched_yield();
  wait_for(1);
  unguarded = 1; //~ write
  futex(&other_word, FUTEX_WAKE_PRIVATE, 1);
  step(2);
}

static void waiter(void) {
  CHECK(futex(&word, FUTEX_WAIT_PRIVATE, 0) == 0 && message == 1);
  step(1);
  wait_for(2);
  CHECK(futex(&other_word, FUTEX_WAIT_PRIVATE, 1) == -1 && errno == EAGAIN);
  USE(unguarded); //~ read
}

int main(void) { together(waker, waiter); }
