// Rule 5: allocation writes the whole block, even one that is born owned and never touched.
//@ race: malloc write
//@ filter: may-hide
#include "test.h"

enum { BLOCKS = 20000 };

volatile int *last;
int blocks = BLOCKS;

static void maker(void) {
  for (int i = 1; i <= blocks; i++) {
    volatile int *block = malloc(8 * sizeof(int)); //~ malloc
    for (int j = 0; j < 8 && i < BLOCKS; j++) block[j] = i;
    free((void *)__atomic_exchange_n(&last, block, __ATOMIC_RELAXED));
  }
}

static void taker(void) {
  __atomic_load_n(&last, __ATOMIC_RELAXED)[7] = 1; //~ write
}

int main(void) { in_turn(maker, taker); }
