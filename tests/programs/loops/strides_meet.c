// Two strides over a hot array have one element in common.
//@ race: by_61 by_67
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 61 * 67 + 1, ROUNDS = 200 };

int values[SIZE];

static void first(void) {
  for (int round = 0; round < ROUNDS; round++) {
    wait_for(2 * round);
    for (int i = 61; i < SIZE; i += 61) values[i] = round; //~ by_61
    step(2 * round + 1);
  }
}

static void second(void) {
  for (int round = 0; round < ROUNDS; round++) {
    wait_for(2 * round + 1);
    for (int i = 67; i < SIZE; i += 67) values[i] = round; //~ by_67
    step(2 * round + 2);
  }
}

int main(void) {
  for (int round = 0; round < 30; round++, sched_yield()) {
    for (int i = 0; i < SIZE; i++) values[i] += i;
  }
  together(first, second);
}
