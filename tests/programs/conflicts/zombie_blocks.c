// So is a wait without end.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

sem_t never;

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  if (gap) sem_wait(&never);
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) {
  sem_init(&never, 0, 0);
  together(first, second);
}
