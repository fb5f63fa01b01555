// Hot data that one thread keeps to itself leaves nothing unchecked, wherever it lives.
//@ race-free
#include "test.h"

long left[512], right[512];
_Thread_local long own[8];

static NOINLINE void churn(volatile long *values, int count, int accesses) {
  USE(values);
  for (int i = 0; i < accesses; i++) values[i % count] += i;
}

static void work(long *global) {
  long local[16] = {0}, *block = calloc(4096, sizeof(long));
  churn(global, 512, HOT);
  churn(own, 8, HOT);
  churn(local, 16, HOT);
  churn(block, 4096, HOT);
  free(block);
  for (int i = 0; i < 5000; i++) {
    long *node = calloc(4, sizeof(long));
    churn(node, 4, 8);
    free(node);
  }
}

static void first(void) { work(left); }
static void second(void) { work(right); }

int main(void) { together(first, second); }
