// Regions, barriers, worksharing, mutual exclusion and thread-private data order what they should,
// whether idle threads spin or sleep.
//@ race-free
//@ builds: O0 O2 gcc
//@ flags: -fopenmp -latomic -Wno-atomic-alignment
//@ under: env OMP_WAIT_POLICY=passive OMP_CANCELLATION=true
#include "openmp.h"

enum { N = 64, TEAM = 4 };
int cells[N], total, own;
#pragma omp threadprivate(own)
long double wide;

static void worksharing(void) {
  int last = 0;
  total = 0;
#pragma omp parallel num_threads(TEAM)
  {
#pragma omp for schedule(static)
    for (int i = 0; i < N; i++) cells[i] = i + total;
#pragma omp for schedule(static, 1) lastprivate(last)
    for (int i = 0; i < N; i++) last = ++cells[N - 1 - i];
#pragma omp for schedule(dynamic) nowait
    for (int i = 0; i < N; i++) cells[i] += last;
#pragma omp barrier
#pragma omp sections
    {
#pragma omp section
      cells[0] += cells[N - 1];
#pragma omp section
      cells[1] += cells[N - 2];
    }
#pragma omp single
    total = cells[0] + cells[1];
    CHECK(total == 134);
  }
#pragma omp parallel for schedule(guided) num_threads(TEAM)
  for (int i = 0; i < N; i++) cells[i] = 0;
}

static void exclusion(void) {
  int plain = 0, named = 0, locked = 0, nested = 0;
  omp_lock_t lock;
  omp_nest_lock_t nest;
  omp_init_lock(&lock);
  omp_init_nest_lock(&nest);
#pragma omp parallel for num_threads(TEAM)
  for (int i = 0; i < N; i++) {
#pragma omp critical
    plain++;
#pragma omp critical(name)
    named++;
#pragma omp atomic
    wide += 1;
    if (!omp_test_lock(&lock)) omp_set_lock(&lock);
    locked++;
    omp_unset_lock(&lock);
    omp_set_nest_lock(&nest);
    CHECK(omp_test_nest_lock(&nest) == 2);
    omp_unset_nest_lock(&nest);
    nested++;
    omp_unset_nest_lock(&nest);
  }
  omp_destroy_lock(&lock);
  omp_destroy_nest_lock(&nest);
  CHECK(plain == N && named == N && locked == N && nested == N && wide == N);
}

static void ordered(void) {
  total = 0;
#pragma omp parallel num_threads(TEAM)
  {
#pragma omp for ordered schedule(static, 1)
    for (int i = 0; i < 8; i++) {
#pragma omp ordered
      CHECK(total++ == i);
    }
#pragma omp for ordered(1) schedule(static, 1)
    for (int i = 1; i < 8; i++) {
#pragma omp ordered depend(sink : i - 1)
      cells[i] = cells[i - 1] + 1;
#pragma omp ordered depend(source)
    }
  }
  CHECK(cells[7] == 7);
}

static void private_data(void) {
  own = 5;
#pragma omp parallel num_threads(TEAM) copyin(own)
  {
    int chosen;
    CHECK(own++ == 5);
#pragma omp single copyprivate(chosen, own)
    chosen = own = 9;
    CHECK(chosen++ == 9 && own++ == 9);
  }
}

static void nesting(void) {
  omp_set_max_active_levels(2);
#pragma omp parallel num_threads(2)
  {
    int outer = omp_get_thread_num(), halves[2] = {1, 1};
#pragma omp parallel num_threads(2)
    {
      halves[omp_get_thread_num()]++;
#pragma omp barrier
#pragma omp parallel
      CHECK(halves[0] + halves[1] == 4);
    }
    cells[outer] = halves[0] + halves[1];
#pragma omp barrier
    CHECK(cells[1 - outer] == 4);
  }
#pragma omp teams distribute parallel for num_teams(2) num_threads(2)
  for (int i = 0; i < N; i++) cells[i] = -1;
  for (int i = 0; i < N; i++) CHECK(cells[i] == -1);
}

static void cancellation(void) {
#pragma omp parallel num_threads(TEAM)
  {
    cells[omp_get_thread_num()] = 7;
#pragma omp cancel parallel if (omp_get_thread_num() == 1)
#pragma omp barrier
  }
  for (int i = 0; i < TEAM; i++) CHECK(cells[i] == 7);
}

// A block that another thread wrote and freed comes back to its first owner.
static void allocation(void) {
  int *block = omp_alloc(256, omp_default_mem_alloc);
#pragma omp parallel num_threads(2)
  if (omp_get_thread_num() == 1) {
    *block = 1;
    omp_free(block, omp_default_mem_alloc);
    step(1);
  } else {
    wait_for(1);
    int *again = omp_alloc(256, omp_default_mem_alloc);
    *(volatile int *)again = 2;
    omp_free(again, omp_default_mem_alloc);
  }
}

static void flushes(void) {
#pragma omp parallel num_threads(2)
  if (omp_get_thread_num() == 1) {
    total = 1;
#pragma omp flush
    step(2);
  } else {
    wait_for(2);
#pragma omp flush
    CHECK(total == 1);
  }
}

int main(void) {
  allocation();
  flushes();
  worksharing();
  exclusion();
  ordered();
  private_data();
  nesting();
  cancellation();
}
