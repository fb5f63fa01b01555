// Figure 2b: the reader is the last writer again, and only the version shows the write in between.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: read between
#include "regions.h"

volatile int x;

static void first(void) {
  USE(x); //~ read
  step(1);
  SPIN_UNTIL(2);
  x = 2;
  end_region();
  say("reader\n");
}

static void second(void) {
  wait_for(1);
  x = 1; //~ between
  end_region();
  step(2);
}

int main(void) { together(first, second); }
