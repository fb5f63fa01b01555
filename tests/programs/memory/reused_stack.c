// A new thread that gets a dead one's stack and thread-locals starts clean.
//@ race-free
#include "test.h"

_Thread_local int own;
int id;

static NOINLINE void fill(int *values, int count) {
  USE(values);
  for (int i = 0; i < count; i++) values[i] = i;
}

static void worker(void) {
  int local[32];
  fill(local, 32);
  fill(&own, 1);
  __atomic_store_n(&id, kernel_id(), __ATOMIC_RELAXED);
}

int main(void) {
  for (int round = 0; round < 5; round++) {
    pthread_detach(spawn(worker));
    int dying;
    while (!(dying = __atomic_exchange_n(&id, 0, __ATOMIC_RELAXED))) sched_yield();
    wait_for_exit(dying);
  }
}
