// Shared by the C and C++ programs: threads, and an order between them that no detector can see.
#pragma once

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define NOINLINE __attribute__((noinline))

// Far more accesses than it takes for an object to turn hot.
enum { HOT = 100000 };

// Makes the optimiser compute a value, and makes a pointer escape. After a call, it also keeps the
// caller's frame from being dropped by a tail call.
#define USE(value)                      \
  do {                                  \
    volatile long used = (long)(value); \
    (void)used;                         \
  } while (0)

#define CHECK(condition)                                                \
  do {                                                                  \
    if (!(condition)) {                                                 \
      fprintf(stderr, "%s:%d: not %s\n", __FILE__, __LINE__, #condition); \
      abort();                                                          \
    }                                                                   \
  } while (0)

// The counter is relaxed, so it orders nothing. The calls to sched_yield are opaque, so the
// optimiser moves no access across them.
static int current_step;

static inline NOINLINE void step(int number) {
  sched_yield();
  __atomic_store_n(&current_step, number, __ATOMIC_RELAXED);
}

static inline NOINLINE void wait_for(int number) {
  do sched_yield();
  while (__atomic_load_n(&current_step, __ATOMIC_RELAXED) < number);
}

typedef void Task(void);

static inline void *run_task(void *task) {
  ((Task *)task)();
  return NULL;
}

static inline pthread_t spawn(Task *task) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, run_task, (void *)task) == 0);
  return thread;
}

static inline void join(pthread_t thread) { CHECK(pthread_join(thread, NULL) == 0); }

// Runs two tasks on threads 1 and 2, and joins them.
static inline void together(Task *first, Task *second) {
  pthread_t one = spawn(first), two = spawn(second);
  join(one);
  join(two);
}

static int tasks_done;

static inline void *run_early(void *task) {
  ((Task *)task)();
  __atomic_store_n(&tasks_done, 1, __ATOMIC_RELAXED);
  return NULL;
}

static inline void *run_late(void *task) {
  do sched_yield();
  while (!__atomic_load_n(&tasks_done, __ATOMIC_RELAXED));
  ((Task *)task)();
  return NULL;
}

// As `together`, but `second` starts after `first` has returned, in an order that cannot be seen.
static inline void in_turn(Task *first, Task *second) {
  pthread_t one, two;
  __atomic_store_n(&tasks_done, 0, __ATOMIC_RELAXED);
  CHECK(pthread_create(&one, NULL, run_early, (void *)first) == 0);
  CHECK(pthread_create(&two, NULL, run_late, (void *)second) == 0);
  // Joining the later one first keeps the earlier one unjoined while the later one runs.
  join(two);
  join(one);
}

static inline int kernel_id(void) { return (int)syscall(SYS_gettid); }

// Waits until a thread of this process is gone, without joining it.
static inline void wait_for_exit(int id) {
  while (syscall(SYS_tgkill, getpid(), id, 0) == 0) sched_yield();
}

// A deadline for timed waits: one that has passed if `seconds` is zero.
static inline struct timespec after(clockid_t clock, int seconds) {
  struct timespec time;
  clock_gettime(clock, &time);
  time.tv_sec += seconds;
  return time;
}
