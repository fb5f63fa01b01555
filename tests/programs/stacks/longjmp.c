// The frames that longjmp leaves are in no later stack, and their locals are dead.
//@ race: write read
//@ stack: write call_store call_recover
#include "test.h"
#include <setjmp.h>

int value;
static jmp_buf back;

static NOINLINE void fall(int depth) {
  int local[4] = {depth};
  USE(local);
  if (depth == 0) longjmp(back, 1);
  if (depth > 0) fall(depth - 1);
  USE(local[0]);
}

static NOINLINE void store(void) {
  value = 1; //~ write
}

static NOINLINE void recover(void) {
  for (volatile int round = 0; round < 50; round++) {
    if (!setjmp(back)) fall(5);
  }
  store(); //~ call_store
  USE(0);
}

static void first(void) {
  recover(); //~ call_recover
  USE(0);
}

static void second(void) {
  USE(value); //~ read
}

int main(void) { in_turn(first, second); }
