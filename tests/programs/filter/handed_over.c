// Hot objects that move between threads in good order stay checked: through a queue, under a lock.
//@ race-free
//@ stdout: 10000
#include "test.h"

enum { MESSAGES = 5000, WORDS = 16 };

volatile long *slot;
long sent;
static sem_t empty, full;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void count(void) {
  pthread_mutex_lock(&lock);
  sent++;
  pthread_mutex_unlock(&lock);
}

static void producer(void) {
  for (int i = 0; i < MESSAGES; i++) {
    volatile long *message = malloc(WORDS * sizeof(long));
    for (int j = 0; j < WORDS; j++) message[j] = i;
    sem_wait(&empty);
    slot = message;
    sem_post(&full);
    count();
  }
}

static void consumer(void) {
  for (int i = 0; i < MESSAGES; i++) {
    sem_wait(&full);
    volatile long *message = slot;
    sem_post(&empty);
    for (int j = 0; j < WORDS; j++) CHECK(message[j]++ == i);
    free((void *)message);
    count();
  }
}

int main(void) {
  sem_init(&empty, 0, 1);
  sem_init(&full, 0, 0);
  together(producer, consumer);
  printf("%ld\n", sent);
}
