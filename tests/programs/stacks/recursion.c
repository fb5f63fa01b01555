// An access under deep recursion keeps both ends of its stack.
//@ race: write read
//@ stderr: {recurse}
//@ stderr: {start}
#include "test.h"

int value;

static NOINLINE void descend(int depth) {
  if (depth == 0) {
    value = 1; //~ write
    return;
  }
  descend(depth - 1); //~ recurse
  USE(depth);
}

static void first(void) {
  descend(5000); //~ start
  USE(0);
}

static void second(void) {
  USE(value); //~ read
}

int main(void) { in_turn(first, second); }
