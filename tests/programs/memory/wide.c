// Vectors and other wide values cover all their bytes and no more.
//@ race: store_16 last_of_16
//@ race: load_64 last_of_64
//@ race: store_10 last_of_10
#include "test.h"

typedef int __attribute__((vector_size(16), aligned(4), may_alias)) Four;
typedef int __attribute__((vector_size(64), aligned(4), may_alias)) Sixteen;

int small[8], large[20];

union {
  long double real;
  char bytes[16];
} extended;

static void first(void) {
  *(volatile Four *)&small[1] = (Four){1, 2, 3, 4}; //~ store_16
  Sixteen all = *(volatile Sixteen *)&large[1];     //~ load_64
  USE(all[0]);
  extended.real = 1; //~ store_10
}

static void beside(void) { small[0] = small[5] = large[0] = large[17] = 9; }

static void second(void) {
  beside();
  sched_yield();
  USE(small[4]);          //~ last_of_16
  large[16] = 9;          //~ last_of_64
  USE(extended.bytes[9]); //~ last_of_10
}

int main(void) { in_turn(first, second); }
