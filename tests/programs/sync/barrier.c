// A barrier orders every thread's phase before every thread's next, however often it is used.
//@ race-free
#include "test.h"

enum { THREADS = 3, ROUNDS = 50 };

int slots[THREADS], next_id;
static pthread_barrier_t barrier;

static void worker(void) {
  int id = __atomic_fetch_add(&next_id, 1, __ATOMIC_RELAXED);
  for (int round = 0; round < ROUNDS; round++) {
    slots[id] = round;
    pthread_barrier_wait(&barrier);
    for (int i = 0; i < THREADS; i++) CHECK(slots[i] == round);
    pthread_barrier_wait(&barrier);
  }
}

int main(void) {
  pthread_barrier_init(&barrier, NULL, THREADS);
  pthread_t one = spawn(worker), two = spawn(worker);
  worker();
  join(one);
  join(two);
  pthread_barrier_destroy(&barrier);
}
