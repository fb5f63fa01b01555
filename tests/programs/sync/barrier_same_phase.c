// A thread that wakes late from one round must not acquire what another released into the next.
//@ race: write read
#include "test.h"

int value;
static pthread_barrier_t barrier;

static void fast(void) {
  wait_for(1);
  pthread_barrier_wait(&barrier);
  value = 1; //~ write
  __atomic_store_n(&current_step, 2, __ATOMIC_RELAXED);
  pthread_barrier_wait(&barrier);
}

static void slow(void) {
  step(1);
  pthread_barrier_wait(&barrier);
  wait_for(2);
  USE(value); //~ read
  pthread_barrier_wait(&barrier);
}

int main(void) {
  pthread_barrier_init(&barrier, NULL, 2);
  together(fast, slow);
}
