// Atomic instructions in inline assembly order threads, even when they spin; other assembly does not.
//@ race: write read
#include "test.h"

int lock, total, published, flag, unguarded;

static void take(void) {
  int old;
  __asm__ volatile("1: movl $1, %0; xchgl %0, %1; testl %0, %0; jnz 1b"
                   : "=&r"(old), "+m"(lock) : : "memory", "cc");
}

static void give(void) { __asm__ volatile("movl $0, %0" : "=m"(lock) : : "memory"); }

static int add(int *to, int amount) {
  __asm__ volatile("lock; xaddl %0, (%1)" : "+r"(amount) : "r"(to) : "memory", "cc");
  return amount;
}

static void count(void) {
  for (int i = 0; i < 200; i++) {
    take();
    total++;
    give();
  }
}

static void first(void) {
  published = 1;
  add(&flag, 1);
  unguarded = 1; //~ write
  __asm__ volatile("pause" : : : "memory");
}

static void second(void) {
  CHECK(add(&flag, 0) == 1 && published == 1);
  USE(unguarded); //~ read
}

int main(void) {
  together(count, count);
  CHECK(total == 400);
  in_turn(first, second);
}
