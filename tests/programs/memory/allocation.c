// Allocation writes the whole block, so a pointer passed on without ordering is a race.
//@ race: malloc use_malloc
//@ race: calloc use_calloc
//@ race: aligned use_aligned
//@ stderr: allocation by thread 1
#include "test.h"

char *blocks[3];

static NOINLINE void publish(int index, char *block) {
  __atomic_store_n(&blocks[index], block, __ATOMIC_RELAXED);
}

static char *fetch(int index) { return __atomic_load_n(&blocks[index], __ATOMIC_RELAXED); }

static void first(void) {
  publish(0, malloc(24));            //~ malloc
  publish(1, calloc(1000, 100));     //~ calloc
  publish(2, aligned_alloc(64, 64)); //~ aligned
}

static void second(void) {
  fetch(0)[23] = 1;     //~ use_malloc
  USE(fetch(1)[99999]); //~ use_calloc
  fetch(2)[0] = 1;      //~ use_aligned
}

int main(void) { in_turn(first, second); }
