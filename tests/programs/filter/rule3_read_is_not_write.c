// Rule 3: permission to read is not permission to write.
// Both threads may read the hot table. A write that passed on that check would go uncounted.
//@ race: read write
//@ filter: may-hide
#include "test.h"

volatile int table[16];

static void reader(void) {
  for (int i = 0; i < HOT; i++) USE(table[i % 16]); //~ read
}

static void reader_that_writes(void) {
  for (int i = 0; i < HOT; i++) {
    USE(table[i % 16]);
    if (i == HOT - 1) table[3] = 1; //~ write
  }
}

int main(void) { in_turn(reader, reader_that_writes); }
