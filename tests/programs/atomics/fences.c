// Fences pair with fences and with operations, through stores and read-modify-writes alike.
//@ race-free
//@ stdout: 32
#include "test.h"
#include <stdatomic.h>

int value;
static atomic_int flag;

static void release_store(void) {
  value++;
  atomic_store_explicit(&flag, 1, memory_order_release);
}

static void fence_then_store(void) {
  value++;
  atomic_thread_fence(memory_order_release);
  atomic_store_explicit(&flag, 1, memory_order_relaxed);
}

static void fence_then_add(void) {
  value++;
  atomic_thread_fence(memory_order_acq_rel);
  atomic_fetch_add_explicit(&flag, 1, memory_order_relaxed);
}

static void full_fence_then_store(void) {
  value++;
  atomic_thread_fence(memory_order_seq_cst);
  atomic_store_explicit(&flag, 1, memory_order_relaxed);
}

static void acquire_load(void) {
  CHECK(atomic_load_explicit(&flag, memory_order_acquire));
  value++;
}

static void load_then_fence(void) {
  CHECK(atomic_load_explicit(&flag, memory_order_relaxed));
  atomic_thread_fence(memory_order_acquire);
  value++;
}

static void add_then_fence(void) {
  CHECK(atomic_fetch_add_explicit(&flag, 1, memory_order_relaxed));
  atomic_thread_fence(memory_order_acq_rel);
  value++;
}

static void load_then_full_fence(void) {
  CHECK(atomic_load_explicit(&flag, memory_order_relaxed));
  // What the load saw counts, whatever the variable holds by the time of the fence.
  atomic_store_explicit(&flag, 0, memory_order_relaxed);
  atomic_thread_fence(memory_order_seq_cst);
  value++;
}

int main(void) {
  Task *releases[] = {release_store, fence_then_store, fence_then_add, full_fence_then_store};
  Task *acquires[] = {acquire_load, load_then_fence, add_then_fence, load_then_full_fence};
  for (int i = 0; i < 4; i++) {
    for (int j = 0; j < 4; j++) {
      atomic_store(&flag, 0);
      in_turn(releases[i], acquires[j]);
    }
  }
  printf("%d\n", value);
}
