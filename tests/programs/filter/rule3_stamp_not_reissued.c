// Rule 3: a stamp is not reissued while an object bears it.
// The owner is long dead, and its slot has had many tenants and epochs, none ordered after it.
//@ race: owner successor
//@ filter: may-hide
#include "test.h"

volatile long value;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void owner(void) {
  for (int i = 0; i < HOT; i++) value = i; //~ owner
}

static void undertaker(void) {
  join(spawn(owner));
  step(1);
}

static void tenant(void) {
  volatile long own = 0;
  USE(&own);
  for (int i = 0; i < 300; i++) {
    pthread_mutex_lock(&lock);
    own++;
    pthread_mutex_unlock(&lock);
  }
}

static void successor(void) {
  value = 0; //~ successor
}

int main(void) {
  pthread_t thread = spawn(undertaker);
  wait_for(1);
  for (int i = 0; i < 300; i++) join(spawn(tenant));
  join(spawn(successor));
  join(thread);
}
