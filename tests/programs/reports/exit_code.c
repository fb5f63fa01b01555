// A finding overrides the program's status, but the program runs on with its errno and output.
//@ options: exitcode=7
//@ race: write read
//@ status: 7
//@ stdout: finished
#include "test.h"

volatile int value;

static void first(void) {
  value = 1; //~ write
}

static void second(void) {
  volatile int *error = &errno;
  *error = EDOM;
  USE(value); //~ read
  CHECK(*error == EDOM);
}

int main(void) {
  in_turn(first, second);
  puts("finished");
  exit(3);
}
