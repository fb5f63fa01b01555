// In a child, the regions of the threads that it lost have ended, and its own threads are watched.
//@ options: mode=conflicts
//@ race: read write
//@ status: 0
#include "regions.h"

#include <sys/wait.h>

volatile int x, y;

static void parents(void) {
  x = 1;
  USE(y);
  step(1);
  linger();
}

static void childs(void) {
  USE(x); //~ read
  step(2);
  for (;;) BARRIER();
}

int main(void) {
  int status;
  spawn(parents);
  wait_for(1);
  if (fork() == 0) {
    x = y = 2;
    spawn(childs);
    wait_for(2);
    x = 3; //~ write
    for (;;) pause();
  }
  CHECK(wait(&status) > 0 && WEXITSTATUS(status) == 66);
}
