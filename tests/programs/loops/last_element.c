// Only the last element that a conditional loop writes, and that a search reads, is raced on.
//@ race: conditional read_conditional
//@ race: search write_sentinel
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 4096, LAST = 3001, ROUNDS = 10 };

int wanted[SIZE], written[SIZE], searched[SIZE];

static void looper(void) {
  for (int round = 0; round < ROUNDS; round++) {
    wait_for(2 * round);
    for (int i = 0; i < SIZE; i++) {
      if (wanted[i]) written[i] = round; //~ conditional
    }
    int i = 0;
    while (i < SIZE && ((volatile int *)searched)[i] != -1) i++; //~ search
    CHECK(i == LAST);
    step(2 * round + 1);
  }
}

static void poker(void) {
  for (int round = 0; round < ROUNDS; round++) {
    wait_for(2 * round + 1);
    written[LAST + 1] = searched[LAST + 1] = round;
    sched_yield();
    USE(written[LAST]);  //~ read_conditional
    searched[LAST] = -1; //~ write_sentinel
    step(2 * round + 2);
  }
}

int main(void) {
  for (int i = 0; i <= LAST; i++) wanted[i] = 1;
  searched[LAST] = -1;
  together(looper, poker);
}
