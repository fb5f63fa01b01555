// A race that happens once, after a thousand accesses, is reported on the first run.
//@ race: write read
#include "test.h"

volatile int value;

static void first(void) {
  for (int i = 0; i < 1000; i++) value = i; //~ write
}

static void second(void) {
  USE(value); //~ read
}

int main(void) { in_turn(first, second); }
