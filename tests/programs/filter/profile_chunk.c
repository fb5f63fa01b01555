// The same for one element deep inside one thread's part of a partitioned array.
//@ race: write read
//@ filter: may-hide
#include "test.h"

enum { SIZE = 1 << 15, ROUNDS = 20 };

int values[SIZE];
static pthread_barrier_t barrier;

static NOINLINE void fill(int begin, int end) {
  for (int round = 0; round < ROUNDS; round++) {
    pthread_barrier_wait(&barrier);
    for (int i = begin; i < end; i++) values[i] = round + i; //~ write
  }
}

static void left(void) {
  fill(0, SIZE / 2);
  step(1);
}

static void right(void) {
  fill(SIZE / 2, SIZE);
  wait_for(1);
  USE(values[SIZE / 4]); //~ read
}

int main(void) {
  pthread_barrier_init(&barrier, NULL, 2);
  together(left, right);
}
