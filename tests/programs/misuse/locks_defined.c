// What a lock's type defines is no misuse, and neither is what only looks like one.
//@ race-free
#include "test.h"

#include <sys/mman.h>
#include <sys/wait.h>

pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
pthread_mutex_t checking = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, robust;
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

static void is_refused(void) { CHECK(pthread_mutex_unlock(&checking) == EPERM); }
static void dies_holding(void) { pthread_mutex_lock(&robust); }
static void lock_plain(void) { pthread_mutex_lock(&plain); }
static void unlock_plain(void) { pthread_mutex_unlock(&plain); }
static void renew_plain(void) { pthread_mutex_init(&plain, NULL); }

static void through_two_mappings(void) {
  int file = memfd_create("lock", 0);
  CHECK(ftruncate(file, 4096) == 0);
  pthread_mutex_t *one = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  pthread_mutex_t *two = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  for (int round = 0; round < 2; round++) {
    pthread_mutex_lock(one);
    pthread_mutex_unlock(two);
  }
}

static void fork_holding(void) {
  pthread_atfork(lock_plain, unlock_plain, renew_plain);
  if (fork() == 0) {
    lock_plain();
    unlock_plain();
    _exit(0);
  }
  int status;
  CHECK(wait(&status) > 0 && status == 0);
}

int main(void) {
  for (int i = 0; i < 2; i++) pthread_mutex_lock(&recursive);
  for (int i = 0; i < 2; i++) pthread_mutex_unlock(&recursive);

  pthread_mutex_lock(&checking);
  CHECK(pthread_mutex_lock(&checking) == EDEADLK);
  join(spawn(is_refused));
  pthread_mutex_unlock(&checking);
  is_refused();

  struct timespec past = after(CLOCK_REALTIME, 0);
  lock_plain();
  CHECK(pthread_mutex_trylock(&plain) == EBUSY);
  CHECK(pthread_mutex_timedlock(&plain, &past) == ETIMEDOUT);
  unlock_plain();

  for (int i = 0; i < 2; i++) pthread_rwlock_rdlock(&table);
  for (int i = 0; i < 2; i++) pthread_rwlock_unlock(&table);
  pthread_rwlock_destroy(&table);

  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  pthread_mutex_init(&robust, &attributes);
  join(spawn(dies_holding));
  pthread_mutex_destroy(&robust);

  fork_holding();
  through_two_mappings();
}
