// A child of `vfork` that resets its handlers leaves its parent's alone.
//@ options: mode=conflicts
//@ race-free
//@ stdout: handled
#include "regions.h"

#include <signal.h>

static void handle(int number) {
  say("handled\n");
  _exit(0);
}

int main(void) {
  signal(SIGSEGV, handle);
  if (vfork() == 0) {
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    _exit(0);
  }
  *(volatile int *)8 = 1;
}
