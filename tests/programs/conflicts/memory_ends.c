// A conflict is not lost with its memory, here a local whose function returns.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: read write
#include "regions.h"

volatile long *lent;

static void borrow(void) {
  USE(*lent); //~ read
  step(1);
  SPIN_UNTIL(2);
  say("reader\n");
}

static NOINLINE pthread_t lend(void) {
  volatile long local = 0;
  lent = &local;
  pthread_t thread = spawn(borrow);
  wait_for(1);
  local = 1; //~ write
  return thread;
}

int main(void) {
  pthread_t thread = lend();
  step(2);
  join(thread);
}
