// A `free` is a write, and a block that a region gave up is nothing to it any more.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: read free
#include "regions.h"

long *kept, *given_up;

static void first(void) {
  USE(*given_up);
  *given_up = 1;
  free(given_up);
  for (int i = 0; i < 100; i++) {
    volatile long *reused = malloc(sizeof *reused);
    USE(*reused = i);
    USE(*reused);
    free((void *)reused);
  }
  USE(*kept); //~ read
  step(1);
  linger();
}

static void second(void) {
  wait_for(1);
  free(kept); //~ free
}

int main(void) {
  kept = calloc(1, sizeof *kept), given_up = calloc(1, sizeof *given_up);
  together(first, second);
}
