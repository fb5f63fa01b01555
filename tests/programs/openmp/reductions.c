// Reductions are ordered by each of libomp's three methods, and by libgomp's.
//@ race-free
//@ builds: O0 O2 gcc
//@ flags: -fopenmp
//@ under: env KMP_FORCE_REDUCTION=critical
//@ under: env KMP_FORCE_REDUCTION=atomic
//@ under: env KMP_FORCE_REDUCTION=tree
#include "openmp.h"

enum { N = 40, SUM = N * (N - 1) / 2 };

typedef struct {
  long count, sum;
} Tally;
#pragma omp declare reduction(merge:Tally : omp_out.count += omp_in.count, omp_out.sum += omp_in.sum) \
    initializer(omp_priv = {0, 0})

static void by_members(int team) {
  long sum = 0, early = 0, bins[2] = {0, 0};
  double most = 0;
  Tally tally = {0, 0};
#pragma omp parallel num_threads(team) reduction(max : most)
  {
#pragma omp for reduction(+ : sum, bins[:2]) reduction(merge : tally)
    for (int i = 0; i < N; i++) sum += i, bins[i % 2]++, tally.count++, tally.sum += i;
    CHECK(sum == SUM && bins[1] == N / 2 && tally.count == N && tally.sum == SUM);
#pragma omp for reduction(+ : early) nowait
    for (int i = 0; i < N; i++) early += i;
    most = omp_get_thread_num();
  }
  CHECK(early == SUM && most == team - 1);
}

static void by_tasks(void) {
  long grouped = 0, looped = 0, by_region = 0, by_loop = 0;
#pragma omp parallel num_threads(3) reduction(task, + : by_region)
  {
#pragma omp task in_reduction(+ : by_region)
    by_region++;
#pragma omp single
    {
#pragma omp taskgroup task_reduction(+ : grouped)
      {
        for (int i = 0; i < N; i++) {
#pragma omp task in_reduction(+ : grouped)
          grouped += i, count_task();
        }
        await_tasks(N);
      }
#pragma omp taskloop reduction(+ : looped) num_tasks(8)
      for (int i = 0; i < N; i++) looped += i, sched_yield();
      CHECK(grouped == SUM && looped == SUM);
    }
#pragma omp for reduction(task, + : by_loop)
    for (int i = 0; i < N; i++) {
#pragma omp task in_reduction(+ : by_loop)
      by_loop += i;
    }
    CHECK(by_loop == SUM);
  }
  CHECK(by_region == 3);
}

static void by_teams(void) {
  long sum = 0;
#pragma omp teams distribute parallel for num_teams(2) reduction(+ : sum)
  for (int i = 0; i < N; i++) sum += i;
  CHECK(sum == SUM);
}

int main(void) {
  by_members(1);
  by_members(2);
  by_members(9);
  by_tasks();
  by_teams();
}
