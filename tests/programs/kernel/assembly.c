// System calls in inline assembly order threads as libc's functions do, and others order nothing.
//@ builds: O0 O2 clang-16
//@ race: write read
#include "test.h"

#include <poll.h>
#include <sys/eventfd.h>

int values[2], too_late, ends[2], waker;

static long bare(long number, long first, long second, long third) {
  __asm__ volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "rcx", "r11", "memory");
  return number;
}

static void sender(void) {
  long one = 1;
  values[0] = 1;
  CHECK(bare(SYS_write, ends[1], (long)&one, 1) == 1);
  wait_for(1);
  values[1] = 1;
  CHECK(bare(SYS_write, waker, (long)&one, 8) == 8);
  too_late = 1; //~ write
  bare(SYS_sched_yield, 0, 0, 0);
  step(2);
}

static void receiver(void) {
  char byte;
  struct pollfd readable = {waker, POLLIN, 0};
  CHECK(bare(SYS_read, ends[0], (long)&byte, 1) == 1 && values[0]);
  step(1);
  CHECK(bare(SYS_poll, (long)&readable, 1, -1) == 1 && values[1]);
  wait_for(2);
  bare(SYS_sched_yield, 0, 0, 0);
  USE(too_late); //~ read
}

int main(void) {
  CHECK(pipe(ends) == 0 && (waker = eventfd(0, 0)) != -1);
  together(sender, receiver);
}
