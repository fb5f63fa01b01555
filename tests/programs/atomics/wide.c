// Read-modify-writes of 16 bytes and more order by their own memory order, not by libatomic's locks.
//@ race: relaxed-write relaxed-read
//@ race: atomic-half plain-half
//@ flags: -latomic -mcx16 -Wno-atomic-alignment
#include "test.h"

typedef struct {
  long words[3];
} Large;

union {
  __int128 whole;
  long halves[2];
} pair;
Large large, other;
int value, unordered;

static void swap_pair(void) {
  __int128 seen = __atomic_load_n(&pair.whole, __ATOMIC_ACQUIRE);
  value++;
  CHECK(__atomic_compare_exchange_n(&pair.whole, &seen, seen + 1, 0, __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

static void add_pair(void) {
  __atomic_fetch_add(&pair.whole, 1, __ATOMIC_ACQUIRE);
  value++;
  __atomic_fetch_add(&pair.whole, 1, __ATOMIC_RELEASE);
}

static void swap_large(void) {
  Large ones = {{1, 1, 1}}, old;
  __atomic_exchange(&large, &ones, &old, __ATOMIC_ACQUIRE);
  value++;
  CHECK(__atomic_compare_exchange(&large, &ones, &old, 0, __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

static void give_relaxed(void) {
  Large ones = {{1, 1, 1}};
  unordered = 1; //~ relaxed-write
  __atomic_store(&other, &ones, __ATOMIC_RELAXED);
  __atomic_store_n(&pair.whole, 1, __ATOMIC_RELAXED); //~ atomic-half
}

static void take_relaxed(void) {
  Large seen;
  __atomic_load(&other, &seen, __ATOMIC_RELAXED);
  USE(unordered); //~ relaxed-read
  USE(pair.halves[1]); //~ plain-half
}

int main(void) {
  in_turn(swap_pair, add_pair);
  in_turn(add_pair, swap_pair);
  in_turn(swap_large, swap_large);
  CHECK(value == 6);
  in_turn(give_relaxed, take_relaxed);
}
