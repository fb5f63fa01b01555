// A zombie region reaches no output through a pointer to a function.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

int (*const volatile print)(int, const char *, ...) = dprintf;

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  if (gap) print(1, "torn\n");
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
