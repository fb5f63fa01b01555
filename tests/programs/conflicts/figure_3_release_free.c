// Figure 3: a release-free region goes on past an acquisition.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race: earlier later
#include "regions.h"

int x;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void first(void) {
  x = 1; //~ earlier
  pthread_mutex_lock(&lock);
  step(1);
  wait_for(2);
  pthread_mutex_unlock(&lock);
}

static void second(void) {
  wait_for(1);
  x = 2; //~ later
  step(2);
}

int main(void) { together(first, second); }
