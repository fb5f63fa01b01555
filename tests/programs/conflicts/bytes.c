// Each byte has a version of its own, however often its neighbours are written.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: read write
#include "regions.h"

_Alignas(8) volatile char bytes[8];

static void first(void) {
  USE(bytes[2]);
  USE(bytes[5]); //~ read
  step(1);
  wait_for(2);
  step(3);
  linger();
}

static void second(void) {
  wait_for(1);
  for (int round = 0; round < 5; round++) {
    for (int i = 0; i < 8; i++) {
      if (i != 2 && i != 5 && i >= round) bytes[i]++;
    }
    end_region();
  }
  step(2);
  wait_for(3);
  bytes[5] = 1; //~ write
}

int main(void) { together(first, second); }
