// A search could run to the end of a hot array, but stops where another thread's part begins.
//@ race-free
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 4096, SENTINEL = 1234, ROUNDS = 40 };

int values[SIZE];

static void search(void) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    int i = 0;
    while (i < SIZE && values[i] != -1) i++;
    CHECK(i == SENTINEL);
  }
}

static void fill_rest(void) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    for (int i = SENTINEL + 1; i < SIZE; i++) values[i] = round + i;
  }
}

int main(void) {
  values[SENTINEL] = -1;
  in_turn(search, fill_rest);
  in_turn(fill_rest, search);
}
