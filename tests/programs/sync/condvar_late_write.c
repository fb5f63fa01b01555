// A wake-up does not cover what the waker writes after it.
//@ race: write read
#include "test.h"

int value, ready;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void waiter(void) {
  pthread_mutex_lock(&lock);
  step(1);
  while (!ready) pthread_cond_wait(&changed, &lock);
  wait_for(2);
  USE(value); //~ read
  pthread_mutex_unlock(&lock);
}

static void waker(void) {
  wait_for(1);
  pthread_mutex_lock(&lock);
  ready = 1;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  value = 1; //~ write
  step(2);
}

int main(void) { together(waiter, waker); }
