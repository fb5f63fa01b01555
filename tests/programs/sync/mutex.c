// Each way to take a mutex is ordered after its last release.
//@ race-free
//@ stdout: 10
#include "test.h"

int value;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

static void add_and_unlock(void) {
  value++;
  pthread_mutex_unlock(&lock);
}

static void by_lock(void) {
  pthread_mutex_lock(&lock);
  add_and_unlock();
}

static void by_trylock(void) {
  CHECK(pthread_mutex_trylock(&lock) == 0);
  add_and_unlock();
}

static void by_timedlock(void) {
  struct timespec deadline = after(CLOCK_REALTIME, 600);
  CHECK(pthread_mutex_timedlock(&lock, &deadline) == 0);
  add_and_unlock();
}

static void by_clocklock(void) {
  struct timespec deadline = after(CLOCK_MONOTONIC, 600);
  CHECK(pthread_mutex_clocklock(&lock, CLOCK_MONOTONIC, &deadline) == 0);
  add_and_unlock();
}

static void after_inner_unlock(void) {
  pthread_mutex_lock(&recursive);
  pthread_mutex_lock(&recursive);
  pthread_mutex_unlock(&recursive);
  value++;
  pthread_mutex_unlock(&recursive);
}

int main(void) {
  in_turn(by_lock, by_lock);
  in_turn(by_trylock, by_trylock);
  in_turn(by_timedlock, by_timedlock);
  in_turn(by_clocklock, by_clocklock);
  in_turn(after_inner_unlock, after_inner_unlock);
  printf("%d\n", value);
}
