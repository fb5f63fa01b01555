// A read log grows with the memory that a region reads, not with how long it goes on.
//@ options: mode=conflicts exact=1
//@ builds: O2
//@ race-free
#include "regions.h"

#include <sys/resource.h>

volatile char table[4096];

static long peak_kib(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

static void churn(int rounds) {
  for (int round = 0; round < rounds; round++) {
    volatile long *block = calloc(4, sizeof *block);
    USE(block[round % 4] + table[round % 4096]);
    free((void *)block);
  }
}

int main(void) {
  churn(10000);
  long before = peak_kib();
  churn(1000000);
  CHECK(peak_kib() - before < 1024);
}
