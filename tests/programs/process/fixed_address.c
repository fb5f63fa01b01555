// An executable at a fixed address is checked too, also where it takes the address of a libc function.
//@ race: write read
//@ builds: O2 gcc
//@ flags: -no-pie -fno-pie
//@ under: setarch -R
//@ under: prlimit --stack=unlimited
#include "test.h"

int global, *value = &global;
int (*volatile yield)(void);

static void first(void) {
  *value = 1; //~ write
  yield();
}

static void second(void) {
  yield();
  USE(*value); //~ read
}

int main(void) {
  yield = sched_yield;
  in_turn(first, second);
}
