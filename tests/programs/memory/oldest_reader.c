// Of many readers, only the first is not joined before the write. It must not be forgotten.
//@ race: oldest write
#include "test.h"

enum { READERS = 40 };

int value;

static void oldest(void) {
  USE(value); //~ oldest
  step(1);
}

static void reader(void) { USE(value); }

int main(void) {
  pthread_t first = spawn(oldest), others[READERS];
  wait_for(1);
  for (int i = 0; i < READERS; i++) others[i] = spawn(reader);
  for (int i = 0; i < READERS; i++) join(others[i]);
  value = 1; //~ write
  join(first);
}
