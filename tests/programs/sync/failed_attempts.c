// An attempt that fails acquires nothing, though each primitive has been released since the write.
//@ race: write read
#include "test.h"

int value;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spin;
static sem_t semaphore;

static void take_all(void) {
  pthread_mutex_lock(&mutex);
  pthread_rwlock_wrlock(&rwlock);
  pthread_spin_lock(&spin);
  sem_wait(&semaphore);
}

static void release_all(void) {
  sem_post(&semaphore);
  pthread_spin_unlock(&spin);
  pthread_rwlock_unlock(&rwlock);
  pthread_mutex_unlock(&mutex);
}

static void holder(void) {
  take_all();
  value = 1; //~ write
  release_all();
  take_all();
  step(1);
  wait_for(2);
  release_all();
}

static void loser(void) {
  wait_for(1);
  struct timespec now = after(CLOCK_REALTIME, 0);
  CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
  CHECK(pthread_mutex_timedlock(&mutex, &now) == ETIMEDOUT);
  CHECK(pthread_rwlock_tryrdlock(&rwlock) == EBUSY);
  CHECK(pthread_rwlock_trywrlock(&rwlock) == EBUSY);
  CHECK(pthread_rwlock_timedrdlock(&rwlock, &now) == ETIMEDOUT);
  CHECK(pthread_rwlock_timedwrlock(&rwlock, &now) == ETIMEDOUT);
  CHECK(pthread_spin_trylock(&spin) == EBUSY);
  CHECK(sem_trywait(&semaphore) == -1 && errno == EAGAIN);
  CHECK(sem_timedwait(&semaphore, &now) == -1 && errno == ETIMEDOUT);
  USE(value); //~ read
  step(2);
}

int main(void) {
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
  sem_init(&semaphore, 0, 1);
  together(holder, loser);
}
