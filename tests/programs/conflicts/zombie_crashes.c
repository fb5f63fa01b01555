// A crash that a conflict caused is reported as that conflict.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  *(volatile long *)gap = 1;
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
