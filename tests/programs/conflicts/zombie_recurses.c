// So is a recursion without end, which leaves no stack for a signal handler.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

NOINLINE long descend(long gap) {
  if (gap == 0) return 0;
  return descend(gap) + high;
}

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  USE(descend(gap));
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
