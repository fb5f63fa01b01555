// Neither a thread's exit, nor joining another, nor a join that fails orders anything.
//@ race: exited reads_exited
//@ race: running reads_running
#include "test.h"

int a, b, id;

static void leave(void) {
  a = 1; //~ exited
  __atomic_store_n(&id, kernel_id(), __ATOMIC_RELAXED);
  step(1);
}

static void stay(void) {
  b = 1; //~ running
  step(2);
  wait_for(3);
}

static void idle(void) {}

int main(void) {
  pthread_t left = spawn(leave);
  wait_for(1);
  wait_for_exit(__atomic_load_n(&id, __ATOMIC_RELAXED));
  join(spawn(idle));
  USE(a); //~ reads_exited

  pthread_t stayed = spawn(stay);
  wait_for(2);
  CHECK(pthread_tryjoin_np(stayed, NULL) == EBUSY);
  USE(b); //~ reads_running
  step(3);
  join(left);
  join(stayed);
}
