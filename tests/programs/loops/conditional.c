// Each thread walks the whole of a hot array, but touches only the elements assigned to it.
//@ race-free
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 4096, ROUNDS = 20 };

int values[SIZE], owners[SIZE];

static NOINLINE void update(int id) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    int sum = 0;
    for (int i = 0; i < SIZE; i++) {
      if (owners[i] == id) values[i]++;
    }
    sched_yield();
    for (int i = 0; i < SIZE; i++) {
      if (owners[i] == id) sum += values[i];
    }
    USE(sum);
  }
}

static void first(void) { update(0); }
static void second(void) { update(1); }

int main(void) {
  for (int i = 0; i < SIZE; i++) owners[i] = __builtin_parity(i);
  in_turn(first, second);
  together(first, second);
  for (int i = 0; i < SIZE; i++) CHECK(values[i] == 2 * ROUNDS);
}
