// A prebuilt library may share an atomic variable that it allocated, and may leave by longjmp.
//@ prebuilt: shared
//@ race: write read
//@ unchecked: always
#include "test.h"

#include <setjmp.h>

int *new_count(int start);
void drop(int *count, void (*destroy)(int *));
void give(int *flag);
void take_and_jump(int *flag, jmp_buf to);

#ifdef PREBUILT
int *new_count(int start) {
  int *count = malloc(sizeof *count);
  *count = start;
  return count;
}

void drop(int *count, void (*destroy)(int *)) {
  if (__atomic_sub_fetch(count, 1, __ATOMIC_ACQ_REL) == 0) destroy(count);
}

void give(int *flag) { __atomic_store_n(flag, 1, __ATOMIC_RELEASE); }

void take_and_jump(int *flag, jmp_buf to) {
  while (!__atomic_load_n(flag, __ATOMIC_ACQUIRE)) sched_yield();
  longjmp(to, 1);
}
#else
int *count, *flag, own_flag, fenced, jumped, too_late;

static void first(void) {
  CHECK(__atomic_sub_fetch(count, 1, __ATOMIC_ACQ_REL) == 1);
  step(1);
  wait_for(2);
  fenced = 1;
  give(flag);
  wait_for(3);
  jumped = 1;
  give(&own_flag);
  too_late = 1; //~ write
  step(4);
  wait_for(5);
}

static void second(void) {
  wait_for(1);
  CHECK(__atomic_sub_fetch(count, 1, __ATOMIC_ACQ_REL) == 0);
  free(count);
  step(2);
  while (!__atomic_load_n(flag, __ATOMIC_RELAXED)) sched_yield();
  __atomic_thread_fence(__ATOMIC_ACQUIRE);
  CHECK(fenced);
  step(3);
  jmp_buf back;
  if (!setjmp(back)) take_and_jump(&own_flag, back);
  CHECK(jumped);
  wait_for(4);
  USE(too_late); //~ read
  step(5);
}

static void drop_ours(void) { CHECK(__atomic_sub_fetch(count, 1, __ATOMIC_ACQ_REL) == 1); }

// The library learns that it has the last reference, and calls back to destroy the object.
static void destroy(int *last) { free(last); }
static void drop_theirs(void) { drop(count, destroy); }

int main(void) {
  count = new_count(2), flag = new_count(0);
  together(first, second);
  count = new_count(2);
  in_turn(drop_ours, drop_theirs);
}
#endif
