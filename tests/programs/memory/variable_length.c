// A variable-length array is an object like any other local: sharing it leaves nothing unchecked.
//@ race: write read
#include "test.h"

volatile int length = 24;
int *shared;

static void left(void) { shared[0] = 1; }

static void right(void) { shared[1] = 1; }

static void writer(void) {
  shared[20] = 1; //~ write
}

static void reader(void) {
  USE(shared[20]); //~ read
}

int main(void) {
  for (int round = 0; round < 3; round++) {
    int values[length + round];
    shared = values;
    in_turn(left, right);
  }
  shared = alloca(length * sizeof(int));
  in_turn(writer, reader);
}
