// After many clean rounds, one thread oversteps the seam of a partitioned array by one element.
// The seam is aligned, so no chunk was shared until then.
//@ race: left right
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 1 << 14, CLEAN = 30, ROUNDS = CLEAN + 3 };

int *values;
static pthread_barrier_t barrier;

static void left(void) {
  int *mine = values;
  for (int round = 0; round < ROUNDS; round++) {
    int end = SIZE / 2 + (round >= CLEAN);
    for (int i = 0; i < end; i++) mine[i] = round + i; //~ left
    step(round + 1);
    pthread_barrier_wait(&barrier);
  }
}

static void right(void) {
  int *mine = values;
  for (int round = 0; round < ROUNDS; round++) {
    wait_for(round + 1);
    for (int i = SIZE / 2; i < SIZE; i++) mine[i] = round - i; //~ right
    pthread_barrier_wait(&barrier);
  }
}

int main(void) {
  values = aligned_alloc(4096, SIZE * sizeof(int));
  pthread_barrier_init(&barrier, NULL, 2);
  together(left, right);
}
