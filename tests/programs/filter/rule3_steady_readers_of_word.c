// Threads that keep reading a watched word keep their epochs to themselves. A write must still meet
// the latest read, although it follows all the others.
//@ race: read write
//@ unchecked: allowed
#include "test.h"

enum { ROUNDS = 20000 };
volatile int setting[4];
pthread_barrier_t warm;
int beat;

NOINLINE static void look(void) {
  USE(setting[0]); //~ read
}

static void warm_up(int index) {
  // Unordered writes to its other words keep the array watched.
  setting[index] = 1;
  for (int round = 1; round <= ROUNDS; round++) {
    look();
    __atomic_add_fetch(&beat, 1, __ATOMIC_RELEASE);
    if (round % 500 == 0) pthread_barrier_wait(&warm);
  }
}

static void reader(void) {
  warm_up(2);
  look();
  step(1);
}

static void writer(void) {
  warm_up(3);
  wait_for(1);
  setting[0] = 1; //~ write
}

int main(void) {
  pthread_barrier_init(&warm, NULL, 2);
  together(reader, writer);
}
