// Rule 2: a check expires at a relaxed atomic and at an opaque call.
// Each object is demoted between two of its owner's accesses. An owner that trusted its first
// check would not record the second access, and the race with it would be lost.
//@ race: write_a read_a
//@ race: write_b read_b
//@ unchecked: allowed
#include "test.h"

volatile struct {
  long warm, value, other;
} a, b;

static void let_intruder_in(void) {
  step(3);
  wait_for(4);
}

static Task *volatile opaque = let_intruder_in;

// The raced words are first touched after the demotions, so the trial has left no trace of them.
static void owner(void) {
  for (int i = 0; i < HOT; i++) a.warm = i, b.warm = i;

  a.warm = 1;
  __atomic_store_n(&current_step, 1, __ATOMIC_RELAXED);
  while (__atomic_load_n(&current_step, __ATOMIC_RELAXED) < 2) {}
  a.value = 2; //~ write_a

  b.warm = 1;
  opaque();
  b.value = 2; //~ write_b
  step(5);
}

static void intruder(void) {
  wait_for(1);
  a.other = 1;
  step(2);
  wait_for(3);
  b.other = 1;
  step(4);
  wait_for(5);
  USE(a.value); //~ read_a
  USE(b.value); //~ read_b
}

int main(void) { together(owner, intruder); }
