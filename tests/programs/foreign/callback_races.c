// A callback on a library's thread races with a thread that never calls the library.
//@ prebuilt: shared
//@ race: callback bystander
//@ unchecked: always
#include "mailbox.h"
#ifndef PREBUILT

int value;

static void called_back(void) {
  value = 1; //~ callback
}

static void caller(void) { delegate(called_back); }

static void bystander(void) {
  value = 2; //~ bystander
}

int main(void) {
  start_worker();
  in_turn(caller, bystander);
}
#endif
