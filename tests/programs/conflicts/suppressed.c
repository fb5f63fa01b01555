// A suppressed conflict does not stop the program, and the next one does.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: write read
//@ stdout: went on
#include "regions.h"

volatile int known, unknown;

const char *__tsan_default_suppressions(void) { return "race:^known$"; }

static void first(void) {
  USE(known);
  unknown = 1; //~ write
  step(1);
  linger();
}

static void second(void) {
  wait_for(1);
  known = 1;
  say("went on\n");
  USE(unknown); //~ read
}

int main(void) { together(first, second); }
