// A prebuilt library orders what it is given: through calls, pointers, callbacks and its own atomics.
// A write that follows the last call still races, and the exit line names the library.
//@ prebuilt: shared
//@ race: write read
//@ unchecked: always
//@ stderr: libforeign-shared-c
#include "mailbox.h"
#ifndef PREBUILT

int letter, by_pointer, by_callback, by_flag, too_late;
int *(*volatile collect_by_pointer)(void) = collect;
void (*volatile post_by_pointer)(int *) = post;
int *flag;

static void sender(void) {
  letter = 1;
  post(&letter);
  wait_for(1);
  by_pointer = 2;
  post_by_pointer(&by_pointer);
  wait_for(2);
  by_flag = 3;
  raise_flag(flag);
  too_late = 4; //~ write
  step(3);
}

static void receiver(void) {
  CHECK(*collect() == 1);
  step(1);
  CHECK(*collect_by_pointer() == 2);
  step(2);
  while (!__atomic_load_n(flag, __ATOMIC_ACQUIRE)) sched_yield();
  CHECK(by_flag == 3);
  wait_for(3);
  USE(too_late); //~ read
}

static void increment(void) { by_callback++; }

int main(void) {
  CHECK(weigh(0.5, 1, 1, 1, 1, 1, 1, 1, 0.25) == 37.75);
  flag = new_flag();
  together(sender, receiver);
  start_worker();
  for (int round = 0; round < 3; round++) {
    by_callback++;
    delegate(increment);
  }
  CHECK(by_callback == 6);
}
#endif
