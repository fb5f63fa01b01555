// Figure 2a: a region's own writes change the version of what it read, and that is no conflict.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race-free
#include "regions.h"

volatile int x;

static void *update(void *unused) {
  USE(x);
  step(1);
  x = 2;
  step(1);
  x = 3;
  end_region();
  return NULL;
}

int main(void) {
  pthread_t thread;
  x = 1;
  CHECK(pthread_create(&thread, NULL, update, NULL) == 0);
  join(thread);
  CHECK(x == 3);
}
