// Rule 4: a demoted small object stays watched, however hot and well-ordered it is afterwards.
//@ race: write read
//@ unchecked: allowed
#include "test.h"

volatile struct {
  long value, other;
} record;

static void owner(void) {
  for (int i = 0; i < 5 * HOT; i++) record.value = i; //~ write
}

static void neighbour(void) { record.other = 1; }

static void intruder(void) {
  USE(record.value); //~ read
}

int main(void) {
  in_turn(owner, neighbour);
  in_turn(owner, intruder);
}
