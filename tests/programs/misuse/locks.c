// Calls on locks that POSIX leaves undefined.
//@ finding: unlock of an unlocked mutex @ unlocked
//@ finding: unlock of an unlocked mutex @ unlocked_spin
//@ finding: unlock of another thread's mutex @ stolen
//@ finding: unlock of another thread's mutex @ stolen_read
//@ finding: destruction of a locked mutex @ destroy destroy_held malloc
//@ finding: destruction of a locked mutex @ destroy_read destroy_read_held
//@ finding: double lock of a mutex @ again first
//@ stderr: thread 1 released lock `shared`
//@ stderr: the lock is in a heap block of 40 bytes
//@ stderr: add the suppression mutex:^steal$
#include "test.h"

pthread_mutex_t idle = PTHREAD_MUTEX_INITIALIZER, shared = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t twice = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER, doomed = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin;

static void steal(void) {
  USE(pthread_mutex_unlock(&shared)); //~ stolen
  USE(pthread_rwlock_unlock(&table)); //~ stolen_read
}

static void lock_twice(void) {
  pthread_mutex_lock(&twice); //~ first
  USE(pthread_mutex_lock(&twice)); //~ again
}

int main(void) {
  pthread_mutex_unlock(&idle); //~ unlocked
  pthread_spin_init(&spin, 0);
  pthread_spin_unlock(&spin); //~ unlocked_spin

  pthread_mutex_lock(&shared);
  pthread_rwlock_rdlock(&table);
  join(spawn(steal));
  // This thread no longer holds `shared`, so what follows is neither a double lock nor an inversion.
  pthread_mutex_lock(&other);
  pthread_mutex_lock(&shared);
  pthread_mutex_unlock(&shared);
  pthread_mutex_unlock(&other);

  pthread_mutex_t *owned = malloc(sizeof *owned); //~ malloc
  pthread_mutex_init(owned, NULL);
  pthread_mutex_lock(owned); //~ destroy_held
  CHECK(pthread_mutex_destroy(owned) == EBUSY); //~ destroy
  pthread_mutex_unlock(owned);
  pthread_rwlock_rdlock(&doomed); //~ destroy_read_held
  pthread_rwlock_destroy(&doomed); //~ destroy_read

  // The thread hangs, as it would unchecked. glibc's word is 2 once somebody waits.
  spawn(lock_twice);
  while (__atomic_load_n(&twice.__data.__lock, __ATOMIC_RELAXED) != 2) sched_yield();
}
