// Every kind of release pairs with every kind of acquire.
//@ race-free
//@ stdout: 60
#include "test.h"
#include <stdatomic.h>

int value;
static atomic_int flag;

static void store(void) { value++, atomic_store_explicit(&flag, 1, memory_order_release); }
static void store_seq_cst(void) { value++, atomic_store(&flag, 1); }
static void swap(void) { value++, atomic_exchange_explicit(&flag, 1, memory_order_acq_rel); }
static void add(void) { value++, atomic_fetch_add_explicit(&flag, 1, memory_order_release); }

static void compare_and_swap(void) {
  value++;
  int expected = 0;
  CHECK(atomic_compare_exchange_strong_explicit(&flag, &expected, 1, memory_order_release,
                                                memory_order_relaxed));
}

static void take(int seen) {
  CHECK(seen == 1);
  value++;
}

static void load(void) { take(atomic_load_explicit(&flag, memory_order_acquire)); }
static void consume(void) { take(atomic_load_explicit(&flag, memory_order_consume)); }
static void load_seq_cst(void) { take(atomic_load(&flag)); }
static void swap_back(void) { take(atomic_exchange_explicit(&flag, 0, memory_order_acquire)); }
static void subtract(void) { take(atomic_fetch_sub_explicit(&flag, 1, memory_order_acq_rel)); }

static void compare_and_swap_back(void) {
  int expected = 1;
  take(atomic_compare_exchange_strong_explicit(&flag, &expected, 0, memory_order_acquire,
                                               memory_order_relaxed));
}

int main(void) {
  Task *releases[] = {store, store_seq_cst, swap, add, compare_and_swap};
  Task *acquires[] = {load, consume, load_seq_cst, swap_back, subtract, compare_and_swap_back};
  for (int i = 0; i < 5; i++) {
    for (int j = 0; j < 6; j++) {
      atomic_store(&flag, 0);
      in_turn(releases[i], acquires[j]);
    }
  }
  printf("%d\n", value);
}
