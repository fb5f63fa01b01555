// Annotations order what comes before one and after its partner, and pair with atomics too.
//@ race: late-write late-read
//@ stderr: giver
#include "annotations.h"

int early[3], late;
int flag, other, counter;

static void first(void) {
  AnnotateThreadName(HERE, "giver");
  early[0] = 1;
  AnnotateHappensBefore(HERE, &flag);
  // A relaxed store ends a release sequence, but not an annotation.
  __atomic_store_n(&flag, 1, __ATOMIC_RELAXED);
  early[1] = 1;
  __tsan_release(&other);
  early[2] = 1;
  __atomic_fetch_add(&counter, 1, __ATOMIC_RELEASE);
  sched_yield();
  late = 1; //~ late-write
}

static void second(void) {
  AnnotateHappensAfter(HERE, &flag);
  USE(early[0]);
  __tsan_acquire(&other);
  USE(early[1]);
  __tsan_acquire(&counter);
  USE(early[2]);
  USE(late); //~ late-read
}

int main(void) { in_turn(first, second); }
