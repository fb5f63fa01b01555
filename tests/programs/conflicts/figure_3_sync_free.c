// Figure 3: a synchronisation-free region ends at an acquisition, so this race is no conflict.
//@ options: mode=conflicts regions=sync-free
//@ also: algorithm=fastrcd
//@ race-free
#include "regions.h"

int x;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void first(void) {
  x = 1;
  pthread_mutex_lock(&lock);
  step(1);
  wait_for(2);
  pthread_mutex_unlock(&lock);
}

static void second(void) {
  wait_for(1);
  x = 2;
  step(2);
}

int main(void) { together(first, second); }
