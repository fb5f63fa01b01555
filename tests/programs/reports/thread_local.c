// Threads' own copies do not race, but a copy reached through a pointer does.
//@ race: owner visitor
//@ stderr: data race on thread-local `own`
#include "test.h"

_Thread_local int own;
int *lent;

static void owner(void) {
  __atomic_store_n(&lent, &own, __ATOMIC_RELEASE);
  own = 1; //~ owner
  step(1);
  wait_for(2);
}

static void visitor(void) {
  wait_for(1);
  own = 2;
  int *theirs = __atomic_load_n(&lent, __ATOMIC_ACQUIRE);
  *theirs = 3; //~ visitor
  step(2);
}

int main(void) { together(owner, visitor); }
