// A site's objects were all well-behaved until the last few, each of which is raced on once. Those
// are alive before the first contact, so dropping the hypothesis must demote them too.
//@ race: write read
//@ unchecked: allowed
#include "test.h"

enum { GOOD = 20000, LATE = 3 };

volatile int *late[LATE];

static NOINLINE void fill(volatile int *object) {
  for (int i = 0; i < 8; i++) object[i] = i; //~ write
}

static void maker(void) {
  for (int i = 0; i < GOOD + LATE; i++) {
    volatile int *object = malloc(8 * sizeof(int));
    fill(object);
    free((void *)__atomic_exchange_n(&late[i % LATE], object, __ATOMIC_RELEASE));
  }
  for (int i = 0; i < LATE; i++) {
    wait_for(2 * i);
    fill(__atomic_load_n(&late[i], __ATOMIC_RELAXED));
    step(2 * i + 1);
  }
}

static void intruder(void) {
  for (int i = 0; i < LATE; i++) {
    wait_for(2 * i + 1);
    volatile int *object = __atomic_load_n(&late[i], __ATOMIC_ACQUIRE);
    USE(object[5]); //~ read
    step(2 * i + 2);
  }
}

int main(void) { together(maker, intruder); }
