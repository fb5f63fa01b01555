// Rule 2: a check expires every so often in a loop with no call and no atomic.
// The owner never leaves its loop, so only then can it learn of the demotion and record its writes.
//@ race: write read
//@ unchecked: allowed
#include "test.h"

volatile struct {
  long warm, count, other, stop;
} state;

// These steer the owner without being accesses themselves.
#define UNSEEN NOINLINE __attribute__((no_sanitize("thread")))

static UNSEEN void wait_for_iterations(long more) {
  for (long goal = state.count + more; state.count < goal;) sched_yield();
}

static UNSEEN void stop(void) { state.stop = 1; }

static void owner(void) {
  // Another word takes the trial, which would leave a write in the history.
  for (long i = 0; i < HOT; i++) state.warm = i;
  for (long i = 0; !state.stop; i++) state.count = i; //~ write
}

static void intruder(void) {
  wait_for_iterations(10 * HOT);
  state.other = 1;
  wait_for_iterations(10 * HOT);
  USE(state.count); //~ read
  stop();
}

int main(void) { together(owner, intruder); }
