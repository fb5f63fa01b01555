// An atomic access races with a plain one if either writes, and never with another atomic one.
//@ race: atomic_store plain_load
//@ race: plain_store atomic_load
//@ race: early_atomic_load late_plain_store
//@ race: early_plain_load atomic_add
//@ stderr: atomic write of 4 bytes by thread 1
//@ stderr: atomic read of 4 bytes by thread 2
#include "test.h"

int a, b, c, d, both_read, both_atomic;

static void first(void) {
  __atomic_store_n(&a, 1, __ATOMIC_RELAXED);  //~ atomic_store
  b = 1;                                      //~ plain_store
  USE(__atomic_load_n(&c, __ATOMIC_RELAXED)); //~ early_atomic_load
  USE(d);                                     //~ early_plain_load
  USE(both_read);
  __atomic_store_n(&both_atomic, 1, __ATOMIC_RELAXED);
}

static void second(void) {
  USE(a);                                      //~ plain_load
  USE(__atomic_load_n(&b, __ATOMIC_RELAXED));  //~ atomic_load
  c = 1;                                       //~ late_plain_store
  __atomic_fetch_add(&d, 1, __ATOMIC_RELAXED); //~ atomic_add
  USE(__atomic_load_n(&both_read, __ATOMIC_RELAXED));
  __atomic_store_n(&both_atomic, 2, __ATOMIC_RELAXED);
}

int main(void) { in_turn(first, second); }
