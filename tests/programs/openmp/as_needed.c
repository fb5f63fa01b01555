// A program that calls only functions that the runtime stands in for still gets its OpenMP library.
//@ race-free
//@ builds: gcc
//@ flags: -fopenmp -Wl,--as-needed
//@ stdout: 3
#include "test.h"

int members;

int main(void) {
#pragma omp parallel num_threads(3)
#pragma omp critical
  members++;
  printf("%d\n", members);
}
