// Read-modify-writes continue a release sequence, and one that releases adds its own.
//@ race-free
#include "test.h"
#include <stdatomic.h>

int a, b;
static atomic_int flag;

static void head(void) {
  a = 1;
  atomic_store_explicit(&flag, 1, memory_order_release);
}

static void middle(void) {
  atomic_fetch_add_explicit(&flag, 1, memory_order_relaxed);
  b = 1;
  atomic_fetch_add_explicit(&flag, 1, memory_order_release);
  CHECK(atomic_exchange_explicit(&flag, 4, memory_order_relaxed) == 3);
  step(1);
}

static void tail(void) {
  wait_for(1);
  CHECK(atomic_load_explicit(&flag, memory_order_acquire) == 4);
  CHECK(a + b == 2);
}

int main(void) {
  pthread_t last = spawn(tail);
  in_turn(head, middle);
  join(last);
}
