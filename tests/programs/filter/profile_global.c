// A race that happens once on an owned global is counted, and the profile catches it next time.
//@ race: write read
//@ filter: hides
#include "test.h"

volatile int value;

static void first(void) {
  for (int i = 0; i < HOT; i++) value = i; //~ write
}

static void second(void) {
  USE(value); //~ read
}

int main(void) { in_turn(first, second); }
