// Nothing that a zombie region prints leaves the process, though the call was made before.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  printf("%ld\n", gap);
  fflush(stdout);
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) {
  printf("%.0ld", low);
  together(first, second);
}
