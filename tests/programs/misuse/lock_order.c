// Locks taken in opposite orders are reported once, although no run of this program deadlocks.
//@ finding: lock-order inversion between lock `b` and lock `a` @ then_a first_b then_b first_a
//@ finding: lock-order inversion among 3 locks @ inner outer inner outer inner outer
//@ finding: lock-order inversion between lock `table` and lock `c` @ under_read read write over_write
//@ finding: lock-order inversion @ wait after_wait after_wait before_wait
//@ stderr: thread 2 asked for lock `a`
//@ stderr: took lock `table` for reading
#include "test.h"

pthread_mutex_t a, b, c, d, e, ring[3];
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

static void forwards(void) {
  pthread_mutex_lock(&a); //~ first_a
  pthread_mutex_lock(&b); //~ then_b
  pthread_mutex_unlock(&b);
  pthread_mutex_unlock(&a);
}

static void backwards(void) {
  pthread_mutex_lock(&b); //~ first_b
  pthread_mutex_lock(&a); //~ then_a
  pthread_mutex_unlock(&a);
  pthread_mutex_unlock(&b);
}

static void nest(pthread_mutex_t *one, pthread_mutex_t *two) {
  pthread_mutex_lock(one); //~ outer
  pthread_mutex_lock(two); //~ inner
  pthread_mutex_unlock(two);
  pthread_mutex_unlock(one);
}

// Far more short-lived locks than the graph has room for.
static void churn(void) {
  for (int i = 0; i < 40000; i++) {
    pthread_mutex_t *own = calloc(1, sizeof *own);
    nest(&a, own);
    free(own);
  }
}

int main(void) {
  join(spawn(forwards));
  churn();
  for (int i = 0; i < 3; i++) join(spawn(backwards));

  for (int i = 0; i < 3; i++) nest(&ring[i], &ring[(i + 1) % 3]);

  pthread_mutex_lock(&c); //~ over_write
  pthread_rwlock_wrlock(&table); //~ write
  pthread_rwlock_unlock(&table);
  pthread_mutex_unlock(&c);
  pthread_rwlock_rdlock(&table); //~ read
  pthread_mutex_lock(&c); //~ under_read
  pthread_mutex_unlock(&c);
  pthread_rwlock_unlock(&table);

  pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  struct timespec past = after(CLOCK_REALTIME, 0);
  pthread_mutex_lock(&d); //~ before_wait
  pthread_mutex_lock(&e); //~ after_wait
  pthread_cond_timedwait(&never, &d, &past); //~ wait
}
