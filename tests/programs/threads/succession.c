// A hundred thousand threads come and go, joined and detached, in memory that stays flat.
//@ race: write read
//@ unchecked: allowed
//@ builds: O2
#include "test.h"

enum { ROUNDS = 50000 };
sem_t done;
int total, value;

static void *work(void *is_detached) {
  int *block = malloc(sizeof *block);
  USE(block);
  *block = ++total;
  free(block);
  if (is_detached) sem_post(&done);
  return NULL;
}

static long resident_kib(void) {
  long pages = 0;
  FILE *file = fopen("/proc/self/statm", "r");
  CHECK(file && fscanf(file, "%*d %ld", &pages) == 1);
  fclose(file);
  return pages * 4;
}

static void first(void) {
  value = 1; //~ write
}

static void second(void) {
  USE(value); //~ read
}

int main(void) {
  pthread_attr_t detached;
  pthread_attr_init(&detached);
  pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED);
  sem_init(&done, 0, 0);
  // An exact run keeps a slot for each detached thread, until it has no more.
  int rounds = strstr(getenv("RADDLE_OPTIONS") ?: "", "exact=1") ? 50 : ROUNDS;
  long warm = 0;
  for (int round = 0; round < rounds; round++) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, work, NULL) == 0);
    join(thread);
    CHECK(pthread_create(&thread, &detached, work, &done) == 0);
    sem_wait(&done);
    if (round == rounds / 5) warm = resident_kib();
  }
  CHECK(total == 2 * rounds);
  // A report may name any thread that ever ran, which takes a few dozen bytes for each.
  CHECK(resident_kib() - warm < 8 << 10);
  in_turn(first, second);
}
