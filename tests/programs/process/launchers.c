// The runtime finds room for its tables however the process is laid out, and under a debugger.
//@ race: write read
//@ builds: O2
//@ under: setarch -R
//@ under: setarch -L
//@ under: prlimit --stack=unlimited
//@ under: gdb -nx -batch-silent -return-child-result -ex run --args
#include "test.h"

int *value;

static void first(void) {
  *value = 1; //~ write
}

static void second(void) {
  USE(*value); //~ read
}

int main(void) {
  int local = 0;
  value = &local;
  in_turn(first, second);
}
