// A loop without end that a conflict caused is reported, though it touches no memory.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  while (gap) __asm__ volatile("");
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
