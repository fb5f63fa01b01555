// The order that is assumed for a timer's thread passes on to the threads that it wakes.
//@ options: mode=conflicts
//@ also: algorithm=fastrcd
//@ race-free
//@ unchecked: always
#include "regions.h"

#include <signal.h>

int given, taken;
sem_t fired;

static void fire(union sigval unused) { sem_post(&fired); }

static void work(void) {
  sem_wait(&fired);
  CHECK(given);
  taken = 1;
}

int main(void) {
  timer_t timer;
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = fire};
  sem_init(&fired, 0, 0);
  pthread_t worker = spawn(work);
  CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
  given = 1;
  CHECK(!taken);
  CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
  join(worker);
}
