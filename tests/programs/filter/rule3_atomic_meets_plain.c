// Rule 3: an atomic access to an owned object still conflicts with a plain one, even the owner's.
//@ race: atomic plain
//@ filter: may-hide
#include "test.h"

long counter;

static void count(void) {
  __atomic_fetch_add(&counter, 1, __ATOMIC_RELAXED); //~ atomic
  step(1);
}

int main(void) {
  for (int i = 0; i < HOT; i++) *(volatile long *)&counter = i;
  pthread_t thread = spawn(count);
  wait_for(1);
  USE(counter); //~ plain
  join(thread);
}
