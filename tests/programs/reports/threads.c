// Each thread has its name, its creator and the stack that created it, even after it has ended.
//@ race: write read
//@ stderr: thread 2 `weaver` was created by thread 1
//@ stderr: by the main thread
//@ stack: create call_hire
//@ stderr-lacks: __raddle
//@ stderr-lacks: raddle_runtime
//@ stderr-lacks: libc.so
#include "test.h"

int value;

static void *weaver(void *unused) {
  pthread_setname_np(pthread_self(), "weaver");
  value = 1; //~ write
  return unused;
}

static NOINLINE void hire(void) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, weaver, NULL) == 0); //~ create
  join(thread);
}

static void foreman(void) {
  hire(); //~ call_hire
  step(1);
}

int main(void) {
  pthread_t thread = spawn(foreman);
  wait_for(1);
  USE(value); //~ read
  join(thread);
}
