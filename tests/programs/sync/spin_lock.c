// A spin lock orders what it guards, and not what follows its release.
//@ race: outside inside
#include "test.h"

int guarded, unguarded;
static pthread_spinlock_t lock;

static void first(void) {
  pthread_spin_lock(&lock);
  guarded++;
  pthread_spin_unlock(&lock);
  unguarded = 1; //~ outside
}

static void second(void) {
  pthread_spin_lock(&lock);
  guarded++;
  USE(unguarded); //~ inside
  pthread_spin_unlock(&lock);
}

static void by_trylock(void) {
  CHECK(pthread_spin_trylock(&lock) == 0);
  guarded++;
  pthread_spin_unlock(&lock);
}

int main(void) {
  pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE);
  in_turn(first, second);
  in_turn(by_trylock, by_trylock);
}
