// Reports past the rate limit are counted.
//@ options: mode=conflicts halt_on_error=0 reports_per_minute=1
//@ also: algorithm=fastrcd
//@ race: x1 x2
//@ stdout: finished
//@ stderr: conflicts went unreported
#include "regions.h"

volatile int x, y, z;

static void first(void) {
  x = 1; //~ x1
  y = 1;
  USE(z);
  step(1);
  wait_for(2);
}

static void second(void) {
  wait_for(1);
  for (int i = 0; i < 1000; i++) USE(x); //~ x2
  y = 2;
  z = 2;
  step(2);
}

int main(void) {
  together(first, second);
  puts("finished");
}
