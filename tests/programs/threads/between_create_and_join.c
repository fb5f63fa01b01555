// Between creation and join, parent and child race in each direction and with each kind of access.
//@ race: parent_writes child_reads
//@ race: parent_reads child_writes
//@ race: child_stores parent_stores
#include "test.h"

int a, b, c, only_read;

static void child(void) {
  wait_for(1);
  USE(a); //~ child_reads
  b = 1;  //~ child_writes
  c = 1;  //~ child_stores
  USE(only_read);
  step(2);
}

int main(void) {
  pthread_t thread = spawn(child);
  a = 1;  //~ parent_writes
  USE(b); //~ parent_reads
  USE(only_read);
  step(1);
  wait_for(2);
  c = 2; //~ parent_stores
  join(thread);
}
