// A program's own OMPT tool displaces the runtime's. libomp is then assumed to synchronise.
//@ race-free
//@ unchecked: always
//@ builds: O2
//@ flags: -fopenmp
//@ stderr: libomp
#include "openmp.h"

int cells[2];

void *ompt_start_tool(unsigned version, const char *name) { return NULL; }

int main(void) {
  for (int round = 0; round < 2; round++) {
#pragma omp parallel num_threads(2)
    cells[omp_get_thread_num() ^ round]++;
  }
  CHECK(cells[0] == 2 && cells[1] == 2);
}
