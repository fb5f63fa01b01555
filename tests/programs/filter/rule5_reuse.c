// Rule 5: reuse clears both levels. A stale stamp would count, and a stale history would report.
//@ race-free
#include "test.h"

enum { BLOCKS = 16, WORDS = 300 };

volatile long *blocks[BLOCKS];
static sem_t given;

static NOINLINE void churn(volatile long *block) {
  for (int i = 0; i < HOT / 10; i++) block[i % WORDS] = i;
}

// The blocks return to this thread's own arena, so it is the one to get them again.
static void owner(void) {
  for (int i = 0; i < BLOCKS; i++) blocks[i] = malloc(WORDS * sizeof(long));
  sem_post(&given);
  wait_for(1);
  for (int i = 0; i < BLOCKS; i++) churn(malloc(WORDS * sizeof(long)));
}

static void borrower(void) {
  sem_wait(&given);
  for (int i = 0; i < BLOCKS; i++) {
    churn(blocks[i]);
    free((void *)blocks[i]);
  }
  step(1);
}

int main(void) {
  sem_init(&given, 0, 0);
  together(owner, borrower);
}
