// A fiber keeps its order and its stack when it moves to another thread.
//@ race: write read
//@ stack: read body
#include "annotations.h"

#include <ucontext.h>

static ucontext_t inner, outer;
static void *fiber;
void *carrier;
int carried, value;

static NOINLINE void pause_then_read(void) {
  carried = 1;
  __tsan_switch_to_fiber(carrier, 0);
  swapcontext(&inner, &outer);
  carried++;
  USE(value); //~ read
}

static void body(void) {
  pause_then_read(); //~ body
  __tsan_switch_to_fiber(carrier, 0);
  setcontext(&outer);
}

// The program's scheduler orders this by means of its own.
__attribute__((no_sanitize("thread"))) NOINLINE static void set_carrier(void) {
  carrier = __tsan_get_current_fiber();
}

static NOINLINE void carry(void) {
  set_carrier();
  CHECK(__tsan_get_current_fiber() != fiber);
  __tsan_switch_to_fiber(fiber, 0);
  CHECK(__tsan_get_current_fiber() == fiber);
  swapcontext(&outer, &inner);
}

static void first(void) {
  carry();
  value = 1; //~ write
}

int main(void) {
  getcontext(&inner);
  inner.uc_stack = (stack_t){.ss_sp = malloc(1 << 18), .ss_size = 1 << 18};
  makecontext(&inner, body, 0);
  fiber = __tsan_create_fiber(0);
  in_turn(first, carry);
  CHECK(carried == 2);
  __tsan_destroy_fiber(fiber);
}
