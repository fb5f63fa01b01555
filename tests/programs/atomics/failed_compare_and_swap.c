// A failed compare-and-swap is a load with the failure ordering: it neither releases nor writes.
//@ race: write_a read_a
//@ race: write_b read_b
#include "test.h"

int a, b, c, never_released, released, only_read;

#define FAIL(variable, failure)                                                               \
  do {                                                                                        \
    int expected = -1;                                                                        \
    CHECK(!__atomic_compare_exchange_n(&variable, &expected, 9, 0, __ATOMIC_SEQ_CST, failure)); \
  } while (0)

static void first(void) {
  a = 1; //~ write_a
  FAIL(never_released, __ATOMIC_SEQ_CST);
  b = 1; //~ write_b
  c = 1;
  __atomic_store_n(&released, 1, __ATOMIC_RELEASE);
  FAIL(only_read, __ATOMIC_RELAXED);
}

static void second(void) {
  USE(only_read);
  USE(__atomic_load_n(&never_released, __ATOMIC_ACQUIRE));
  USE(a); //~ read_a
  FAIL(released, __ATOMIC_RELAXED);
  USE(b); //~ read_b
  FAIL(released, __ATOMIC_ACQUIRE);
  USE(c);
}

int main(void) { in_turn(first, second); }
