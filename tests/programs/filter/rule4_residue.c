// Rule 4: a demoted object's old stamp can count but never report.
// It covers the whole record, of which the owner touched only one field.
//@ race-free
//@ unchecked: required
#include "test.h"

volatile struct {
  long owners, others[3];
} record;

static void owner(void) {
  for (int i = 0; i < HOT; i++) record.owners = i;
}

static void neighbour(void) {
  for (int i = 0; i < 30; i++) record.others[i % 3]++;
}

int main(void) { in_turn(owner, neighbour); }
