// A store ends a release sequence: another thread's, even one that releases, and since C++20 the
// releasing thread's own.
//@ race: write_a read_a
//@ race: write_b read_b
//@ race: write_c read_c
#include "test.h"
#include <stdatomic.h>

int a, b, c;
atomic_int by_relaxed, by_release, by_itself;

static void head(void) {
  a = 1; //~ write_a
  atomic_store_explicit(&by_relaxed, 1, memory_order_release);
  b = 1; //~ write_b
  atomic_store_explicit(&by_release, 1, memory_order_release);
  c = 1; //~ write_c
  atomic_store_explicit(&by_itself, 1, memory_order_release);
  sched_yield();
  atomic_store_explicit(&by_itself, 2, memory_order_relaxed);
}

static void breaker(void) {
  atomic_store_explicit(&by_relaxed, 2, memory_order_relaxed);
  atomic_store_explicit(&by_release, 2, memory_order_release);
  step(1);
}

static void tail(void) {
  wait_for(1);
  CHECK(atomic_load_explicit(&by_relaxed, memory_order_acquire) == 2);
  USE(a); //~ read_a
  CHECK(atomic_load_explicit(&by_release, memory_order_acquire) == 2);
  USE(b); //~ read_b
  CHECK(atomic_load_explicit(&by_itself, memory_order_acquire) == 2);
  USE(c); //~ read_c
}

int main(void) {
  pthread_t last = spawn(tail);
  in_turn(head, breaker);
  join(last);
}
