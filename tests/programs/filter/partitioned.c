// Threads split a hot grid at an unaligned seam, and read across it between barriers.
//@ race-free
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 20000, SEAM = 9973, ROUNDS = 30 };

int *grids[2];
static pthread_barrier_t barrier;

static void smooth(int begin, int end) {
  for (int round = 0; round < ROUNDS; round++) {
    int *from = grids[round % 2], *to = grids[1 - round % 2];
    for (int i = begin; i < end; i++) to[i] = (from[i - 1] + from[i + 1]) / 2 + 1;
    pthread_barrier_wait(&barrier);
  }
}

static void left(void) { smooth(1, SEAM); }
static void right(void) { smooth(SEAM, SIZE - 1); }

int main(void) {
  for (int i = 0; i < 2; i++) grids[i] = calloc(SIZE, sizeof(int));
  pthread_barrier_init(&barrier, NULL, 2);
  together(left, right);
  CHECK(grids[0][SEAM] == ROUNDS);
}
