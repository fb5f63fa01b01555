// Two lines race on many addresses, in both orders, through several callers and inlined copies.
// A third line makes a second pair.
//@ race: write read
//@ race: write other_read
#include "test.h"

int values[16], other;

static inline __attribute__((always_inline)) void store(volatile int *target) {
  *target = 1; //~ write
}

static void store_all(void) {
  for (int i = 0; i < 16; i++) store(&values[i]);
  store(&other);
}

static void store_ends(void) {
  store(&values[0]);
  store(&values[15]);
}

static void load_all(void) {
  for (int i = 0; i < 16; i++) USE(values[i]); //~ read
}

static void load_other(void) {
  USE(other); //~ other_read
}

int main(void) {
  in_turn(store_all, load_all);
  in_turn(load_all, store_ends);
  in_turn(store_all, load_other);
}
