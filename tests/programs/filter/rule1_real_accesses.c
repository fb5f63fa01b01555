// Rule 1: the detector gets the bytes really touched, each with its own site and kind.
// One check may cover all of `update`. Were it recorded as an access, the gap, the untaken branch
// or the read would race, or the one real race would be blamed on the first line.
//@ race: last_write real_read
//@ unchecked: allowed
#include "test.h"

typedef struct {
  long first, gap, only_read, untaken, last;
} Record;

Record record;
int never;

NOINLINE void update(volatile Record *it, int rarely) {
  it->first = 1;
  USE(it->only_read);
  if (rarely) it->untaken = 1;
  it->last = 1; //~ last_write
}

static void owner(void) {
  for (int round = 0; round < 3; round++) {
    wait_for(2 * round);
    for (int i = 0; i < HOT / 10; i++) update(&record, never);
    step(2 * round + 1);
  }
}

static void neighbour(void) {
  volatile Record *it = &record;
  for (int round = 0; round < 3; round++) {
    wait_for(2 * round + 1);
    it->gap = 2;
    USE(it->only_read);
    it->untaken = 2;
    USE(it->last); //~ real_read
    step(2 * round + 2);
  }
}

int main(void) { together(owner, neighbour); }
