// Threads take alternate elements of a hot array, forwards and backwards.
//@ race-free
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 4096, ROUNDS = 20 };

int values[SIZE];

static void evens(void) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    for (int i = 0; i < SIZE; i += 2) values[i] += i;
  }
}

static void odds(void) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    for (int i = SIZE - 1; i > 0; i -= 2) values[i] += i;
  }
}

int main(void) {
  in_turn(evens, odds);
  together(evens, odds);
  for (int i = 0; i < SIZE; i++) CHECK(values[i] == 2 * ROUNDS * i);
}
