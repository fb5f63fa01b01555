// A local whose address reaches another thread is named, with its thread and declaration.
//@ race: child parent
//@ stderr: data race on local `progress`
//@ stderr: the variable is on the stack of the main thread
//@ stderr: {declaration}
#include "test.h"

static void *child(void *progress) {
  *(int *)progress = 1; //~ child
  step(1);
  return NULL;
}

int main(void) {
  int progress = 0; //~ declaration
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, child, &progress) == 0);
  wait_for(1);
  USE(progress); //~ parent
  join(thread);
}
