// Tasks race unless a wait or a dependence orders them, though the first has ended long before.
//@ race: child parent
//@ race: grandchild waiter
//@ race: reader-1 reader-2
//@ race: this-location that-location
//@ race: nephew uncle
//@ race: before-group after-group
//@ race: loop after-loop
//@ builds: O0 O2 gcc
//@ flags: -fopenmp
#include "openmp.h"

int unawaited, deep, by_readers, by_locations, by_strangers, outside_group, by_loop, x, y;

static void run(void) {
#pragma omp task
  unawaited = 1, count_task(); //~ child
  await_tasks(1);
  hold_worker();
  unawaited = 2, free_worker(); //~ parent
#pragma omp taskwait

#pragma omp task
  {
#pragma omp task
    wait_for(1), deep = 1, count_task(); //~ grandchild
    count_task();
  }
  await_tasks(1);
  step(1);
  await_tasks(1);
#pragma omp taskwait
  deep = 2; //~ waiter

#pragma omp task depend(in : x)
  by_readers = 1, count_task(); //~ reader-1
#pragma omp task depend(out : y)
  by_locations = 1, count_task(); //~ this-location
  await_tasks(2);
  hold_worker();
#pragma omp task depend(in : x) depend(out : deep) if (0)
  {
    by_readers = 2; //~ reader-2
    by_locations = 2; //~ that-location
  }
  free_worker();
#pragma omp taskwait

  // Dependences hold only between siblings.
#pragma omp task
  {
#pragma omp task depend(out : x)
    by_strangers = 1, count_task(); //~ nephew
  }
  await_tasks(1);
  hold_worker();
#pragma omp task depend(out : x) if (0)
  by_strangers = 2, free_worker(); //~ uncle
#pragma omp taskwait

#pragma omp task
  outside_group = 1, count_task(); //~ before-group
  await_tasks(1);
  hold_worker();
#pragma omp taskgroup
  {
#pragma omp task
    y++;
  }
  outside_group = 2, free_worker(); //~ after-group

#pragma omp taskloop nogroup num_tasks(2)
  for (int i = 0; i < 2; i++) by_loop = i, count_task(); //~ loop
  await_tasks(2);
  by_loop = 3; //~ after-loop
}

int main(void) {
#pragma omp parallel num_threads(2)
#pragma omp single
  run();
}
