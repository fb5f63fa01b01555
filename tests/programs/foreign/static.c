// Prebuilt code is foreign even when it is linked into the program itself.
//@ prebuilt: static
//@ race-free
//@ unchecked: always
#include "mailbox.h"
#ifndef PREBUILT

int letter, count;

static void sender(void) {
  letter = 1;
  post(&letter);
}

static void receiver(void) { CHECK(*collect() == 1); }
static void increment(void) { count++; }

int main(void) {
  together(sender, receiver);
  start_worker();
  count++;
  delegate(increment);
  CHECK(count == 2);
}
#endif
