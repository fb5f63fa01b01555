// The same for one block that was born owned: the next run watches its allocation context.
//@ race: write read
//@ filter: hides
#include "test.h"

enum { BLOCKS = 20000 };

volatile int *last;

static void first(void) {
  for (int i = 0; i < BLOCKS; i++) {
    free((void *)__atomic_load_n(&last, __ATOMIC_RELAXED));
    volatile int *block = malloc(8 * sizeof(int));
    __atomic_store_n(&last, block, __ATOMIC_RELEASE);
    for (int j = 0; j < 8; j++) block[j] = i; //~ write
  }
}

static void second(void) {
  volatile int *block = __atomic_load_n(&last, __ATOMIC_ACQUIRE);
  USE(block[0]); //~ read
}

int main(void) { in_turn(first, second); }
