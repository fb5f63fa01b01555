// A library that synchronises by atomic operations alone, so no interceptor sees it.
#include "test.h"

#ifdef __cplusplus
extern "C" {
#endif
void post(int *letter);
int *collect(void);
// Runs the task on a thread that the library started earlier, and waits for it.
void start_worker(void);
void delegate(Task *task);
int *new_flag(void);
void raise_flag(int *flag);
double weigh(double a, long b, long c, long d, long e, long f, long g, long h, double i);

#ifdef PREBUILT
static int *box;
static Task *job;

void post(int *letter) { __atomic_store_n(&box, letter, __ATOMIC_RELEASE); }

int *collect(void) {
  int *letter;
  while (!(letter = __atomic_exchange_n(&box, NULL, __ATOMIC_ACQUIRE))) sched_yield();
  return letter;
}

static void work(void) {
  for (;; sched_yield()) {
    Task *task = __atomic_load_n(&job, __ATOMIC_ACQUIRE);
    if (!task) continue;
    task();
    __atomic_store_n(&job, NULL, __ATOMIC_RELEASE);
  }
}

void start_worker(void) { pthread_detach(spawn(work)); }

void delegate(Task *task) {
  __atomic_store_n(&job, task, __ATOMIC_RELEASE);
  while (__atomic_load_n(&job, __ATOMIC_ACQUIRE)) sched_yield();
}

int *new_flag(void) { return (int *)calloc(1, sizeof(int)); }
void raise_flag(int *flag) { __atomic_store_n(flag, 1, __ATOMIC_RELEASE); }

double weigh(double a, long b, long c, long d, long e, long f, long g, long h, double i) {
  return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i;
}
#endif
#ifdef __cplusplus
}
#endif
