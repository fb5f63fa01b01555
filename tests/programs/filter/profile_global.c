// A race that happens once on an owned global is counted, and the profile catches it next time.
//@ race: write read
//@ filter: hides
#include "test.h"

volatile int values[4];

static void first(void) {
  for (int i = 0; i < HOT; i++) values[0] = i;
  values[3] = 1; //~ write
}

static void second(void) {
  USE(values[3]); //~ read
}

int main(void) { in_turn(first, second); }
