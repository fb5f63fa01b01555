// Rule 6: every granule leads to its object's one state.
// The owner checks the block at its start and writes its end; the intruder knows only the end.
//@ race: write read
//@ filter: may-hide
#include "test.h"

enum { SIZE = 1 << 20 };

volatile char *start, *end;

static void owner(void) {
  volatile char *block = start;
  for (int i = 0; i < HOT; i++) block[0] = 1;
  block[SIZE - 1] = 1; //~ write
}

static void intruder(void) {
  USE(end[-1]); //~ read
}

int main(void) {
  start = malloc(SIZE);
  end = start + SIZE;
  in_turn(owner, intruder);
}
