// A conflict that is still pending in any thread is found when another ends the process.
//@ options: mode=conflicts
//@ race: read write
#include "regions.h"

int x;

static void reader(void) {
  USE(x); //~ read
  step(1);
  SPIN_UNTIL(2);
}

int main(void) {
  spawn(reader);
  wait_for(1);
  x = 1; //~ write
}
