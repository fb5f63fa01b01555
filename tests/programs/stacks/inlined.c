// Both stacks are whole, with inlined frames.
//@ race: write read
//@ stack: write call_inner call_outer
//@ stack: read call_look
#include "test.h"

int value;

static inline __attribute__((always_inline)) void inner(void) {
  value = 1; //~ write
}

static NOINLINE void outer(void) {
  inner(); //~ call_inner
}

static void first(void) {
  outer(); //~ call_outer
  USE(0);
}

static NOINLINE void look(void) {
  USE(value); //~ read
}

static void second(void) {
  look(); //~ call_look
  USE(0);
}

int main(void) { in_turn(first, second); }
