// A race is no conflict if the first region has ended, by a release of any kind or with its thread.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race-free
#include "regions.h"

int by_unlock, by_store, by_fence, by_exit, flag, first_id;

static void first(void) {
  __atomic_store_n(&first_id, kernel_id(), __ATOMIC_RELAXED);
  by_unlock = 1;
  end_region();
  step(1);
  wait_for(2);
  USE(by_store);
  __atomic_store_n(&flag, 1, __ATOMIC_RELEASE);
  step(3);
  wait_for(4);
  by_fence = 1;
  __atomic_thread_fence(__ATOMIC_RELEASE);
  step(5);
  wait_for(6);
  by_exit = 1;
}

static void second(void) {
  wait_for(1);
  by_unlock = 2;
  step(2);
  wait_for(3);
  by_store = 2;
  step(4);
  wait_for(5);
  USE(by_fence);
  step(6);
  wait_for_exit(__atomic_load_n(&first_id, __ATOMIC_RELAXED));
  by_exit = 2;
}

int main(void) { together(first, second); }
