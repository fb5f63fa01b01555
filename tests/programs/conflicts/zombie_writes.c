// A zombie region reaches no system call through a function that the runtime wraps.
//@ options: mode=conflicts
//@ race: read write
//@ builds: O0 O2 gcc
#include "zombie.h"

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  if (gap) say("torn\n");
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
