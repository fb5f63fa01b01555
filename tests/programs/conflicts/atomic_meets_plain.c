// An atomic write is in conflict with a plain read.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: read write
#include "regions.h"

int x, y;

static void first(void) {
  USE(x); //~ read
  USE(y);
  step(1);
  linger();
}

static void second(void) {
  int wrong = 1, right = 0;
  wait_for(1);
  CHECK(!__atomic_compare_exchange_n(&y, &wrong, 2, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST));
  __atomic_compare_exchange_n(&x, &right, 2, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST); //~ write
}

int main(void) { together(first, second); }
