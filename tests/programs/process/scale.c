// A thousand live threads with small stacks, a thousand locks held at once, a large thread-local
// block, and then a race.
//@ race: write read
#include "test.h"

enum { THREADS = 1000, LOCKS = 1000 };
pthread_mutex_t locks[LOCKS];
pthread_barrier_t all_alive;
int total, value;
_Thread_local char large[32 << 10];

static void *work(void *unused) {
  memset(large, 1, 64);
  USE(large);
  pthread_barrier_wait(&all_alive);
  pthread_mutex_lock(&locks[0]);
  total++;
  pthread_mutex_unlock(&locks[0]);
  return NULL;
}

static void hoarder(void) {
  for (int i = 0; i < LOCKS; i++) pthread_mutex_lock(&locks[i]);
  value = 1; //~ write
  for (int i = 0; i < LOCKS; i++) pthread_mutex_unlock(&locks[i]);
}

static void reader(void) {
  USE(value); //~ read
}

int main(void) {
  static pthread_t threads[THREADS];
  pthread_attr_t small;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 64 << 10);
  pthread_barrier_init(&all_alive, NULL, THREADS);
  for (int i = 0; i < THREADS; i++) CHECK(pthread_create(&threads[i], &small, work, NULL) == 0);
  for (int i = 0; i < THREADS; i++) join(threads[i]);
  CHECK(total == THREADS);
  in_turn(hoarder, reader);
}
