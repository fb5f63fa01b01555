// Thousands of threads come and go, a hundred at a time.
//@ race-free
//@ stdout: 2000
#include "test.h"

int total;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void add(void) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_mutex_unlock(&lock);
}

int main(void) {
  for (int round = 0; round < 20; round++) {
    pthread_t threads[100];
    for (int i = 0; i < 100; i++) threads[i] = spawn(add);
    for (int i = 0; i < 100; i++) join(threads[i]);
  }
  printf("%d\n", total);
}
