// A fiber moves between threads with its locals, ordered by its scheduler's lock alone.
//@ race: fiber bystander
#include "test.h"

#include <ucontext.h>

enum { TURNS = 3000, STACK = 1 << 16 };
pthread_mutex_t scheduler = PTHREAD_MUTEX_INITIALIZER;
ucontext_t fiber, *home;
int turns, unguarded;

NOINLINE static void bump(int *count) {
  ++*count;
  swapcontext(&fiber, home);
}

static void run_fiber(void) {
  int count = 0;
  while (count < TURNS) bump(&count);
  unguarded = 1; //~ fiber
  swapcontext(&fiber, home);
}

static void take_turns(int parity) {
  ucontext_t own;
  for (int done = 0; !done; sched_yield()) {
    pthread_mutex_lock(&scheduler);
    done = turns > TURNS;
    if (!done && turns % 2 == parity) {
      home = &own;
      turns++;
      swapcontext(&own, &fiber);
    }
    pthread_mutex_unlock(&scheduler);
  }
}

static void even(void) { take_turns(0); }
static void odd(void) { take_turns(1); }
static void schedule(void) { together(even, odd); }

static void bystander(void) {
  unguarded = 2; //~ bystander
}

int main(void) {
  getcontext(&fiber);
  fiber.uc_stack = (stack_t){malloc(STACK), 0, STACK};
  makecontext(&fiber, run_fiber, 0);
  in_turn(schedule, bystander);
}
