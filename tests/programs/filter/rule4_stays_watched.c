// Rule 4: a demoted small object stays watched, however hot and well-ordered it is afterwards.
//@ race: write read
//@ unchecked: allowed
#include "test.h"

volatile struct {
  long warm, value, other;
} record;

static void warm(void) {
  for (int i = 0; i < 5 * HOT; i++) record.warm = i;
}

static void owner(void) {
  warm();
  record.value = 1; //~ write
}

static void neighbour(void) { record.other = 1; }

static void intruder(void) {
  USE(record.value); //~ read
}

int main(void) {
  in_turn(warm, neighbour);
  in_turn(owner, intruder);
}
