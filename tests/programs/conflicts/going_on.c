// With `halt_on_error=0` each conflict is reported once, and the program runs to its end.
//@ options: mode=conflicts halt_on_error=0
//@ also: algorithm=fastrcd
//@ race: x1 x2
//@ race: y1 y2
//@ race: z1 z2
//@ stdout: finished
#include "regions.h"

volatile int x, y, z;

static void first(void) {
  x = 1; //~ x1
  y = 1; //~ y1
  USE(z); //~ z1
  step(1);
  wait_for(2);
}

static void second(void) {
  wait_for(1);
  for (int i = 0; i < 1000; i++) USE(x); //~ x2
  y = 2; //~ y2
  z = 2; //~ z2
  step(2);
}

int main(void) {
  together(first, second);
  puts("finished");
}
