// For conflict mode. `step` and `wait_for` end no region, but a thread's exit does.
#pragma once

#include "test.h"

// A release that orders nothing, since no other thread has the lock.
static inline NOINLINE void end_region(void) {
  pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutex_lock(&own);
  pthread_mutex_unlock(&own);
}

// Waits with no call at all, so that nothing validates the thread's reads meanwhile.
#define SPIN_UNTIL(number) \
  while (__atomic_load_n(&current_step, __ATOMIC_RELAXED) < (number)) __builtin_ia32_pause()

// Keeps the optimiser from moving an access across it.
#define BARRIER() __asm__ volatile("" : : : "memory")

static inline void say(const char *line) { CHECK(write(1, line, strlen(line)) > 0); }

// Keeps the thread's region going until the program is stopped.
static inline void linger(void) { wait_for(1000); }
