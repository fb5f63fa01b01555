// The process still ends with its last thread, if the main one leaves first.
//@ options: mode=conflicts
//@ race-free
//@ stdout: done
#include "regions.h"

static void finish(void) {
  wait_for(1);
  puts("done");
}

int main(void) {
  pthread_detach(spawn(finish));
  step(1);
  pthread_exit(NULL);
}
