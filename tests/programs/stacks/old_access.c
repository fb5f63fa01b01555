// The earlier access keeps its own stack through millions of later calls, accesses and locks,
// among them the same store under other callers.
//@ race: write read
//@ stack: write call_set call_configure
#include "test.h"

int setting, before, scratch[64];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

NOINLINE void set(int *target, int value) {
  *target = value; //~ write
}

static NOINLINE void configure(void) {
  set(&setting, 1); //~ call_set
  USE(0);
}

static void first(void) {
  set(&before, 1);
  configure(); //~ call_configure
  for (int i = 0; i < 3000000; i++) {
    set(&scratch[i % 64], i);
    if (i % 100 == 0) {
      pthread_mutex_lock(&lock);
      pthread_mutex_unlock(&lock);
    }
  }
}

static void second(void) {
  USE(setting); //~ read
}

int main(void) { in_turn(first, second); }
