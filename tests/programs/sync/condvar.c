// Every kind of wait releases its mutex and takes it again, even one that times out.
//@ race-free
//@ stdout: 8
#include "test.h"

enum { WAIT, TIMED_WAIT, CLOCK_WAIT, TIME_OUT, KINDS };

int value, ready, kind;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void waiter(void) {
  pthread_mutex_lock(&lock);
  value++;
  step(kind + 1);
  while (!ready) {
    clockid_t clock = kind == CLOCK_WAIT ? CLOCK_MONOTONIC : CLOCK_REALTIME;
    struct timespec deadline = after(clock, kind == TIME_OUT ? 0 : 600);
    if (kind == WAIT) pthread_cond_wait(&changed, &lock);
    else if (kind == CLOCK_WAIT) pthread_cond_clockwait(&changed, &lock, clock, &deadline);
    else pthread_cond_timedwait(&changed, &lock, &deadline);
  }
  ready = 0;
  pthread_mutex_unlock(&lock);
  USE(value);
}

static void waker(void) {
  wait_for(kind + 1);
  pthread_mutex_lock(&lock);
  value++;
  ready = 1;
  if (kind == WAIT) pthread_cond_signal(&changed);
  else if (kind != TIME_OUT) pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&lock);
}

int main(void) {
  for (kind = 0; kind < KINDS; kind++) together(waiter, waker);
  printf("%d\n", value);
}
