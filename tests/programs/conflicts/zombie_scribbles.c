// A zombie region that overruns a heap block does not destroy the evidence.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

__attribute__((no_sanitize("thread"))) NOINLINE void scribble(volatile char *at) { *at = -1; }

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  char *block = malloc(32);
  for (long i = 0; i < gap << 12; i++) scribble(block + i);
  say("torn\n");
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
