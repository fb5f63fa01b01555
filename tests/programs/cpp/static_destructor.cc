// A static that an unjoined thread built is destroyed at exit, after that thread's constructor.
//@ race-free
#include "test.h"

struct Log {
  volatile int lines;
  Log() { lines = 1; }
  ~Log() { CHECK(lines == 1); }
};

static void use_log() {
  static Log log;
  step(1);
  pause();
}

int main() {
  pthread_detach(spawn(use_log));
  wait_for(1);
}
