// Without a finding, the program's status and output pass through.
//@ race-free
//@ status: 3
//@ stdout: from a thread
//@ stdout: at exit
#include "test.h"

static void greet(void) { puts("from a thread"); }
static void part(void) { puts("at exit"); }

int main(void) {
  atexit(part);
  join(spawn(greet));
  return 3;
}
