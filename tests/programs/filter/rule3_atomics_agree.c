// Rule 3: atomic accesses are a third kind. Unordered ones on an owned object are no contact.
//@ race-free
//@ stdout: 200000
#include "test.h"

long counter;

static void count(void) {
  for (int i = 0; i < HOT; i++) __atomic_fetch_add(&counter, 1, __ATOMIC_RELAXED);
}

int main(void) {
  for (int i = HOT; i >= 0; i--) *(volatile long *)&counter = i;
  together(count, count);
  printf("%ld\n", counter);
}
