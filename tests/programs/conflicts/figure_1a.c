// Figure 1a of the Valor paper: an access to what another thread's region has written stops there.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ also: regions=sync-free
//@ race: write read
//@ stdout: before
//@ stderr: stopping at a conflict
#include "regions.h"

int x;

static void first(void) {
  x = 1; //~ write
  step(1);
  linger();
}

static void second(void) {
  wait_for(1);
  say("before\n");
  USE(x); //~ read
  say("after\n");
}

int main(void) { together(first, second); }
