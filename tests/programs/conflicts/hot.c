// A conflict with an owned object is counted, and reported when both accesses happen again.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: write read
//@ unchecked: required
#include "regions.h"

volatile long x;

static void first(void) {
  for (int i = 0; i <= HOT; i++) {
    if (i == HOT) step(1), wait_for(2), end_region();
    x = i; //~ write
  }
  step(3);
  linger();
}

static void second(void) {
  for (int round = 0; round < 2; round++) {
    wait_for(1 + 2 * round);
    USE(x); //~ read
    end_region();
    step(2 + 2 * round);
  }
}

int main(void) { together(first, second); }
