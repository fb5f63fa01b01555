// One read lock does not order another.
//@ race: write read
//@ stderr: held lock `lock` for reading
#include "test.h"

int value;
pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;

static void first(void) {
  pthread_rwlock_rdlock(&lock);
  value = 1; //~ write
  pthread_rwlock_unlock(&lock);
}

static void second(void) {
  pthread_rwlock_rdlock(&lock);
  USE(value); //~ read
  pthread_rwlock_unlock(&lock);
}

int main(void) { in_turn(first, second); }
