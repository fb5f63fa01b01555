// A race that happens again is reported in the same run, though one thread had the object to
// itself for millions of accesses.
//@ race: write read
//@ unchecked: allowed
#include "test.h"

volatile long *counters;

static NOINLINE void count(int times) {
  volatile long *mine = counters;
  for (int i = 0; i < times; i++) mine[i % 4] = i; //~ write
}

static void owner(void) {
  // Another word takes the trial, which would leave a write in the history.
  for (int i = 0; i < HOT; i++) counters[4] = i;
  count(3000000);
  step(1);
  wait_for(2);
  count(4);
  step(3);
}

static void intruder(void) {
  for (int round = 0; round < 2; round++) {
    wait_for(2 * round + 1);
    USE(counters[2]); //~ read
    step(2 * round + 2);
  }
}

int main(void) {
  counters = calloc(5, sizeof(long));
  together(owner, intruder);
}
