// Creation orders the parent's past before the child; a join orders the child before its joiner.
//@ race-free
//@ stdout: 4
#include "test.h"

int value;

static void grandchild(void) { value++; }

static void child(void) {
  value++;
  join(spawn(grandchild));
  value++;
}

int main(void) {
  value = 1;
  join(spawn(child));
  printf("%d\n", value);
}
