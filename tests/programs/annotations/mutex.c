// A lock of relaxed atomics orders by its annotations alone. Readers are not ordered with readers,
// a failed attempt orders nothing, and a diversion is checked.
//@ race: reader-write reader-read
//@ race: locked-write failed-read
//@ race: diverted-write diverted-read
//@ stderr: {taken}
#include "annotations.h"

struct lock { int word, uses; } guard, shared, tried, dynamic;
int total, under_reader, under_lock, diverted, under_dynamic;

static NOINLINE void lock(struct lock *it, unsigned flags) {
  __tsan_mutex_pre_lock(it, flags);
  it->uses++;
  while (__atomic_exchange_n(&it->word, 1, __ATOMIC_RELAXED)) sched_yield();
  __tsan_mutex_post_lock(it, flags, 0); //~ taken
  USE(0);
}

static NOINLINE void unlock(struct lock *it, unsigned flags) {
  __tsan_mutex_pre_unlock(it, flags);
  __atomic_store_n(&it->word, 0, __ATOMIC_RELAXED);
  __tsan_mutex_post_unlock(it, flags);
}

static void count(void) {
  for (int i = 0; i < 1000; i++) {
    lock(&guard, 0);
    total++;
    unlock(&guard, 0);
  }
}

static void first(void) {
  AnnotateRWLockAcquired(HERE, &dynamic, 0);
  USE(under_dynamic);
  AnnotateRWLockReleased(HERE, &dynamic, 0);
  lock(&shared, READ_LOCK);
  under_reader = 1; //~ reader-write
  unlock(&shared, READ_LOCK);
  lock(&tried, 0);
  under_lock = 1; //~ locked-write
  unlock(&tried, 0);
  diverted = 1; //~ diverted-write
}

static void second(void) {
  AnnotateRWLockAcquired(HERE, &dynamic, 1);
  under_dynamic = 1;
  AnnotateRWLockReleased(HERE, &dynamic, 1);
  lock(&shared, READ_LOCK);
  USE(under_reader); //~ reader-read
  unlock(&shared, READ_LOCK);
  __tsan_mutex_pre_lock(&tried, TRY_LOCK);
  __tsan_mutex_pre_divert(&tried, 0);
  USE(diverted); //~ diverted-read
  __tsan_mutex_post_divert(&tried, 0);
  __tsan_mutex_post_lock(&tried, TRY_LOCK | TRY_FAILED, 0);
  USE(under_lock); //~ failed-read
}

int main(void) {
  __tsan_mutex_create(&guard, 0);
  together(count, count);
  CHECK(total == 2000);
  __tsan_mutex_pre_lock(&guard, 0);
  __tsan_mutex_post_lock(&guard, RECURSIVE_LOCK, 3);
  CHECK(__tsan_mutex_pre_unlock(&guard, RECURSIVE_UNLOCK) == 3);
  __tsan_mutex_post_unlock(&guard, 0);
  __tsan_mutex_destroy(&guard, 0);
  in_turn(first, second);
}
