// Each access lists the locks held at its time, not those released before or taken since.
//@ race: write read
//@ stderr: thread 1 held lock `outer`, taken at {take_outer}
//@ stderr: thread 1 held lock `inner`, taken at {take_inner}
//@ stderr: thread 2 held the lock at 0x
//@ stderr: taken at {take_heap}
//@ stderr-lacks: `released`
//@ stderr-lacks: `later`
//@ stderr-lacks: held no locks
#include "test.h"

int value;
pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t released = PTHREAD_MUTEX_INITIALIZER, later = PTHREAD_MUTEX_INITIALIZER;

static void first(void) {
  pthread_mutex_lock(&outer); //~ take_outer
  pthread_mutex_lock(&released);
  pthread_mutex_lock(&inner); //~ take_inner
  pthread_mutex_unlock(&released);
  value = 1; //~ write
  pthread_mutex_unlock(&inner);
  pthread_mutex_unlock(&outer);
  pthread_mutex_lock(&later);
  step(1);
  wait_for(2);
  pthread_mutex_unlock(&later);
}

static void second(void) {
  pthread_mutex_t *lock = malloc(sizeof *lock);
  pthread_mutex_init(lock, NULL);
  wait_for(1);
  pthread_mutex_lock(lock); //~ take_heap
  USE(value);               //~ read
  pthread_mutex_unlock(lock);
  step(2);
}

int main(void) { together(first, second); }
