// It takes both a release and an acquire, on one variable, with the data written first.
//@ race: write_a read_a
//@ race: write_b read_b
//@ race: write_c read_c
//@ race: write_d read_d
//@ race: write_e read_e
#include "test.h"
#include <stdatomic.h>

int a, b, c, d, e;
atomic_int neither, release_only, acquire_only, too_early;
_Alignas(8) atomic_int pair[2];

static void writer(void) {
  a = 1; //~ write_a
  atomic_fetch_add_explicit(&neither, 1, memory_order_relaxed);
  b = 1; //~ write_b
  atomic_store_explicit(&release_only, 1, memory_order_release);
  c = 1; //~ write_c
  atomic_store_explicit(&acquire_only, 1, memory_order_relaxed);
  d = 1; //~ write_d
  atomic_store_explicit(&pair[0], 1, memory_order_release);
  atomic_store_explicit(&too_early, 1, memory_order_release);
  e = 1; //~ write_e
}

static void reader(void) {
  CHECK(atomic_fetch_add_explicit(&neither, 1, memory_order_relaxed));
  USE(a); //~ read_a
  CHECK(atomic_load_explicit(&release_only, memory_order_relaxed));
  USE(b); //~ read_b
  CHECK(atomic_load_explicit(&acquire_only, memory_order_acquire));
  USE(c); //~ read_c
  CHECK(!atomic_load_explicit(&pair[1], memory_order_acquire));
  USE(d); //~ read_d
  CHECK(atomic_load_explicit(&too_early, memory_order_acquire));
  USE(e); //~ read_e
}

int main(void) { in_turn(writer, reader); }
