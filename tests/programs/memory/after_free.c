// The write that `free` makes is remembered until the block is used again.
//@ race: free read
#include "test.h"

char *block;

static void first(void) {
  free(block); //~ free
  sched_yield();
}

static void second(void) {
  USE(block[100]); //~ read
}

int main(void) {
  block = calloc(1, 200);
  in_turn(first, second);
}
