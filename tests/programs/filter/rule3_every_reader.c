// Rule 3: every unordered reader's epoch is kept.
// The write is ordered after all readers of the owned table but the oldest.
//@ race: oldest write
//@ filter: may-hide
#include "test.h"

enum { READERS = 20 };

volatile int table[16];

static void oldest(void) {
  USE(table[3]); //~ oldest
  step(1);
}

static void reader(void) {
  for (int i = 0; i < HOT / 10; i++) USE(table[i % 16]);
}

int main(void) {
  for (int i = 0; i < HOT; i++) table[i % 16] = i;
  pthread_t first = spawn(oldest), others[READERS];
  wait_for(1);
  for (int i = 0; i < READERS; i++) others[i] = spawn(reader);
  for (int i = 0; i < READERS; i++) join(others[i]);
  table[3] = 0; //~ write
  join(first);
}
