// The run stops at its first finding.
//@ options: halt_on_error=1
//@ race: write read
#include "test.h"

int a, b;

static void first(void) {
  a = 1; //~ write
  b = 1;
}

static void second(void) {
  USE(a); //~ read
  CHECK(write(STDOUT_FILENO, "not reached\n", 12) == 12);
  USE(b);
}

int main(void) { in_turn(first, second); }
