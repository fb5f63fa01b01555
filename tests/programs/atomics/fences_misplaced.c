// A fence needs the right direction, the right side of its operation, and a variable to go through.
//@ race: write_a read_a
//@ race: write_b read_b
//@ race: write_c read_c
//@ race: write_d read_d
//@ race: write_e read_e
#include "test.h"
#include <stdatomic.h>

int a, b, c, d, e;
atomic_int flag;

static void raise_flag(void) { atomic_store_explicit(&flag, 1, memory_order_relaxed); }
static void see_flag(void) { CHECK(atomic_exchange_explicit(&flag, 0, memory_order_relaxed)); }

static void write_after_fence(void) {
  atomic_thread_fence(memory_order_release);
  a = 1; //~ write_a
  raise_flag();
}

static void read_properly(void) {
  see_flag();
  atomic_thread_fence(memory_order_acquire);
  USE(a); //~ read_a
}

// Even a relaxed step would carry a release fence's order, so such turns pass through the kernel.
int id;

static void announce(int number) {
  __atomic_store_n(&id, kernel_id(), __ATOMIC_RELAXED);
  step(number);
}

static void outlive(int number) {
  wait_for(number);
  wait_for_exit(__atomic_load_n(&id, __ATOMIC_RELAXED));
}

static void write_properly(void) {
  announce(1);
  b = 1; //~ write_b
  atomic_thread_fence(memory_order_release);
  raise_flag();
}

static void fence_before_load(void) {
  outlive(1);
  atomic_thread_fence(memory_order_acquire);
  see_flag();
  USE(b); //~ read_b
}

static void write_with_acquire_fence(void) {
  c = 1; //~ write_c
  atomic_thread_fence(memory_order_acquire);
  raise_flag();
}

static void read_with_full_fence(void) {
  see_flag();
  atomic_thread_fence(memory_order_seq_cst);
  USE(c); //~ read_c
}

static void write_with_signal_fence(void) {
  d = 1; //~ write_d
  atomic_signal_fence(memory_order_seq_cst);
  raise_flag();
}

static void read_with_signal_fence(void) {
  see_flag();
  atomic_signal_fence(memory_order_seq_cst);
  USE(d); //~ read_d
}

static void write_then_fence(void) {
  announce(2);
  e = 1; //~ write_e
  atomic_thread_fence(memory_order_seq_cst);
}

static void fence_then_read(void) {
  outlive(2);
  atomic_thread_fence(memory_order_seq_cst);
  USE(e); //~ read_e
}

int main(void) {
  in_turn(write_after_fence, read_properly);
  together(write_properly, fence_before_load);
  in_turn(write_with_acquire_fence, read_with_full_fence);
  in_turn(write_with_signal_fence, read_with_signal_fence);
  together(write_then_fence, fence_then_read);
}
