// Hand-made synchronisation under real contention: an operation and its clock move as one.
//@ race-free
//@ stdout: 40000
#include "test.h"

enum { ROUNDS = 20000 };

typedef struct {
  int references, slots[2];
} Shared;

int lock, total, next_id;
Shared *shared;

static void worker(void) {
  Shared *mine = shared;
  for (int i = 0; i < ROUNDS; i++) {
    while (__sync_lock_test_and_set(&lock, 1)) sched_yield();
    total++;
    __sync_lock_release(&lock);
  }
  mine->slots[__atomic_fetch_add(&next_id, 1, __ATOMIC_RELAXED)] = 1;
  if (__atomic_fetch_sub(&mine->references, 1, __ATOMIC_RELEASE) == 1) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    CHECK(mine->slots[0] && mine->slots[1]);
    free(mine);
  }
}

int main(void) {
  shared = calloc(1, sizeof *shared);
  shared->references = 2;
  together(worker, worker);
  printf("%d\n", total);
}
