// A read-write conflict that was waiting to be found is reported ahead of a later conflict.
//@ options: mode=conflicts
//@ race: read write
#include "regions.h"

volatile int x, y;

static void first(void) {
  USE(x); //~ read
  step(1);
  SPIN_UNTIL(2);
  y = 2;
}

static void second(void) {
  wait_for(1);
  x = 1; //~ write
  y = 1;
  step(2);
  linger();
}

int main(void) { together(first, second); }
