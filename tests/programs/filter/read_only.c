// A hot table that many threads read, and that changes only between their lives, stays checked.
//@ race-free
#include "test.h"

enum { SIZE = 1024, READERS = 6 };

volatile int table[SIZE];

static void reader(void) {
  for (int i = 0; i < HOT; i++) USE(table[i % SIZE]);
}

int main(void) {
  for (int round = 0; round < 3; round++) {
    for (int i = 0; i < HOT; i++) table[i % SIZE] = i;
    pthread_t readers[READERS];
    for (int i = 0; i < READERS; i++) readers[i] = spawn(reader);
    reader();
    for (int i = 0; i < READERS; i++) join(readers[i]);
  }
}
