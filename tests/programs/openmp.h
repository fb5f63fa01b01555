// Decides which thread of an OpenMP team does what, by means that no detector can see.
#pragma once

#include "test.h"
#include <omp.h>

// Members run what follows one after the other, by number. `first_step` must exceed all earlier steps.
#define IN_TURN(first_step)                                                           \
  for (int me = omp_get_thread_num(), once = (me ? wait_for(first_step + me) : (void)0, 1); once; \
       once = 0, step(first_step + me + 1))

// A member of libomp's that is falling asleep can miss a new task, and `await_tasks` would never end.
__attribute__((constructor)) static void keep_members_awake(void) {
  if (!getenv("OMP_WAIT_POLICY")) setenv("KMP_BLOCKTIME", "infinite", 1);
}

static int tasks_run, workers_held;

static inline NOINLINE void count_task(void) {
  sched_yield();
  __atomic_fetch_add(&tasks_run, 1, __ATOMIC_RELAXED);
}

// Waits for that many calls of `count_task`. It is no scheduling point, so other members run the tasks.
static inline NOINLINE void await_tasks(int count) {
  do sched_yield();
  while (__atomic_load_n(&tasks_run, __ATOMIC_RELAXED) < count);
  __atomic_fetch_sub(&tasks_run, count, __ATOMIC_RELAXED);
}

// Keeps the other member of a team of two busy until `free_worker`, so the caller runs the next tasks.
static inline NOINLINE void hold_worker(void) {
  int holding = __atomic_add_fetch(&workers_held, 1, __ATOMIC_RELAXED);
#pragma omp task
  {
    count_task();
    while (__atomic_load_n(&workers_held, __ATOMIC_RELAXED) == holding) sched_yield();
  }
  await_tasks(1);
}

static inline NOINLINE void free_worker(void) {
  sched_yield();
  __atomic_fetch_add(&workers_held, 1, __ATOMIC_RELAXED);
}
