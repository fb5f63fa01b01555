// A zombie loop is reported although it keeps adding to its log and dropping from it.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

volatile long table[4096];

static void first(void) {
  for (int i = 0; i < 4096; i++) USE(table[i]);
  BECOME_ZOMBIE(); //~ read
  while (gap) {
    volatile long *block = calloc(1, sizeof *block);
    USE(*block);
    free((void *)block);
  }
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
