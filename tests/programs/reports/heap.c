// A heap block has its size, and the thread and stack that allocated it.
//@ race: write read
//@ stderr: data race on a heap block of 40 bytes
//@ stderr: at offset 12 of 40 bytes
//@ stderr: the block was allocated by the main thread
//@ stack: malloc call_make
#include "test.h"

int *block;

static NOINLINE void make(void) {
  block = malloc(40); //~ malloc
}

static void first(void) {
  block[3] = 1; //~ write
}

static void second(void) {
  USE(block[3]); //~ read
}

int main(void) {
  make(); //~ call_make
  in_turn(first, second);
  free(block);
}
