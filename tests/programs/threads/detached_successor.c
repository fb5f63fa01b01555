// A new thread may get a dead detached thread's stack and slot, but is not ordered after it.
//@ race: dead successor
#include "test.h"

int value, id;

static void first(void) {
  value = 1; //~ dead
  __atomic_store_n(&id, kernel_id(), __ATOMIC_RELAXED);
  step(1);
}

static void second(void) {
  value = 2; //~ successor
}

int main(void) {
  pthread_detach(spawn(first));
  wait_for(1);
  wait_for_exit(__atomic_load_n(&id, __ATOMIC_RELAXED));
  join(spawn(second));
}
