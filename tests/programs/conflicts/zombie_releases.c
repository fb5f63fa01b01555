// No thread takes up what a zombie region wrote while that region's conflict is being reported.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

void raddle_on_conflict(void (*handler)(void *), void *argument);

volatile long result;

// The other thread either prints, or is held at its read. Only the first can be waited for.
static void let_other_go(void *unused) {
  step(3);
  wait_for(4);
  usleep(50000);
}

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  result = gap;
  end_region();
}

static void second(void) {
  UPDATE(); //~ write
  wait_for(3);
  step(4);
  if (result) say("escaped\n");
}

int main(void) {
  raddle_on_conflict(let_other_go, NULL);
  together(first, second);
}
