// Members of a team race although they run one after the other, and although the library's own
// locks and queues pass between them.
//@ race: iteration iteration
//@ race: section-1 section-2
//@ race: nowait-write nowait-read
//@ race: critical-a critical-b
//@ race: locked unlocked
//@ race: after-barrier after-barrier
//@ race: inner inner
//@ race: unreduced unreduced
//@ builds: O0 O2 gcc
//@ flags: -fopenmp
//@ under: env OMP_WAIT_POLICY=passive
#include "openmp.h"

int by_loop, by_section, by_nowait, by_critical, by_lock, by_phase, by_team, by_reduction;
omp_lock_t lock;

int main(void) {
  omp_set_num_threads(2);
  omp_set_max_active_levels(2);
  omp_init_lock(&lock);

  // Each iteration waits for the other to be taken, so that they are on different threads.
#pragma omp parallel for schedule(dynamic)
  for (int i = 0; i < 2; i++) {
    wait_for(i);
    by_loop = i; //~ iteration
    step(i + 1);
    wait_for(2);
  }

#pragma omp parallel sections
  {
#pragma omp section
    {
      by_section = 1; //~ section-1
      step(3);
      wait_for(4);
    }
#pragma omp section
    {
      wait_for(3);
      by_section = 2; //~ section-2
      step(4);
    }
  }

#pragma omp parallel
  {
#pragma omp for schedule(static) nowait
    for (int i = 0; i < 2; i++)
      if (i == 0) by_nowait = 1; //~ nowait-write
    IN_TURN(10) USE(by_nowait); //~ nowait-read
    wait_for(12);

    IN_TURN(20) {
      if (me == 0) {
#pragma omp critical(a)
        by_critical = 1; //~ critical-a
        omp_set_lock(&lock);
        by_lock = 1; //~ locked
        omp_unset_lock(&lock);
      } else {
#pragma omp critical(b)
        by_critical = 2; //~ critical-b
        by_lock = 2; //~ unlocked
      }
    }
#pragma omp barrier
    IN_TURN(30) by_phase = me; //~ after-barrier
#pragma omp barrier

    // A barrier of one inner team does nothing for another. They overlap, so they share no thread.
    int outer = omp_get_thread_num();
#pragma omp parallel
    {
      if (outer == 1) wait_for(40);
#pragma omp barrier
      if (omp_get_thread_num() == 1) by_team = outer; //~ inner
#pragma omp barrier
      if (omp_get_thread_num() == 0) step(40 + outer);
      wait_for(41);
    }
  }

  int sum = 0;
#pragma omp parallel reduction(+ : sum)
  IN_TURN(50) by_reduction = ++sum; //~ unreduced
  CHECK(sum == 2);
}
