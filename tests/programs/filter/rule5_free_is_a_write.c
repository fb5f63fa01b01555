// Rule 5: `free` writes the whole block, so it conflicts with a reader of an owned one.
//@ race: read free
//@ filter: may-hide
#include "test.h"

volatile int *block;

static void reader(void) {
  volatile int *mine = block;
  for (int i = 0; i < HOT; i++) USE(mine[60]); //~ read
}

static void destroyer(void) {
  free((void *)block); //~ free
  sched_yield();
}

int main(void) {
  block = calloc(64, sizeof(int));
  in_turn(reader, destroyer);
}
