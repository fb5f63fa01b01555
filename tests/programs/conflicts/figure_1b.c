// Figure 1b: Valor finds a write to what a region has read when that region ends.
//@ options: mode=conflicts
//@ race: read write
#include "regions.h"

int x;

static void first(void) {
  USE(x); //~ read
  step(1);
  SPIN_UNTIL(2);
  end_region();
  say("reader\n");
}

static void second(void) {
  wait_for(1);
  x = 1; //~ write
  step(2);
}

int main(void) { together(first, second); }
