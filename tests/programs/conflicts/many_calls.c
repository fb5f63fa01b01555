// Calls into libc do not end a region with a long log, and do not each cost a validation of it.
//@ options: mode=conflicts exact=1
//@ builds: O2
//@ race: read write
#include "regions.h"

volatile long table[1 << 20], x;

static void first(void) {
  USE(x); //~ read
  for (int i = 0; i < 1 << 20; i++) USE(table[i]);
  for (int i = 0; i < 100000; i++) getpid();
  step(1);
  SPIN_UNTIL(2);
  say("reader\n");
}

static void second(void) {
  wait_for(1);
  x = 1; //~ write
  step(2);
}

int main(void) { together(first, second); }
