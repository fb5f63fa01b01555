// Exceptions pass out of prebuilt code and through it, and order as a return would.
//@ prebuilt: shared
//@ race-free
//@ unchecked: always
#include "mailbox.h"

void collect_and_throw();
void call_twice(Task *task);

#ifdef PREBUILT
void collect_and_throw() { throw collect(); }

void call_twice(Task *task) {
  try {
    task();
  } catch (int) {
    task();
  }
}
#else
int letter, throws;

static void sender() {
  letter = 1;
  post(&letter);
}

static void receiver() {
  try {
    collect_and_throw();
    CHECK(false);
  } catch (int *received) {
    CHECK(*received == 1);
  }
}

int main() {
  together(sender, receiver);
  try {
    call_twice([] { throw ++throws; });
  } catch (int last) {
    return last - 2;
  }
  return 1;
}
#endif
