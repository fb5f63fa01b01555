// Figure 1b under FastRCD, which stops before the write: the handler finds it not yet made.
//@ options: mode=conflicts algorithm=fastrcd
//@ race: read write
//@ stdout: 0
#include "regions.h"

void raddle_on_conflict(void (*handler)(void *), void *argument);

volatile int x;

static void first(void) {
  USE(x); //~ read
  step(1);
  linger();
}

static void second(void) {
  wait_for(1);
  x = 1; //~ write
  say("writer\n");
}

static void show(void *unused) { say(x ? "1\n" : "0\n"); }

int main(void) {
  raddle_on_conflict(show, NULL);
  together(first, second);
}
