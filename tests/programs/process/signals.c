// A signal reaches a thread that spins in the runtime or is blocked, on its alternate stack, after
// what its sender did. A handler's access races like any other.
//@ race: handler bystander
#include "test.h"

#include <setjmp.h>
#include <signal.h>

int message, unguarded, handled, busy, never[2];
char alternate[1 << 16];
sigjmp_buf out;
pthread_t target;

static void count(int number) {
  char local;
  CHECK(&local > alternate && &local < alternate + sizeof alternate);
  CHECK(message == __atomic_load_n(&handled, __ATOMIC_RELAXED) + 1);
  __atomic_add_fetch(&handled, 1, __ATOMIC_RELEASE);
}

static void escape(int number) {
  unguarded = 1; //~ handler
  siglongjmp(out, 1);
}

static void spin_then_block(void) {
  stack_t stack = {alternate, 0, sizeof alternate};
  char byte;
  CHECK(sigaltstack(&stack, NULL) == 0);
  step(1);
  while (__atomic_load_n(&handled, __ATOMIC_RELAXED) < 200) __atomic_add_fetch(&busy, 1, __ATOMIC_ACQ_REL);
  if (!sigsetjmp(out, 1)) {
    step(2);
    USE(read(never[0], &byte, 1));
  }
  step(3);
}

int main(void) {
  struct sigaction action = {.sa_handler = count, .sa_flags = SA_ONSTACK};
  CHECK(sigaction(SIGUSR1, &action, NULL) == 0 && pipe(never) == 0);
  signal(SIGUSR2, escape);
  target = spawn(spin_then_block);
  wait_for(1);
  for (int round = 1; round <= 200; round++) {
    message = round;
    CHECK(pthread_kill(target, SIGUSR1) == 0);
    while (__atomic_load_n(&handled, __ATOMIC_ACQUIRE) < round) sched_yield();
  }
  wait_for(2);
  CHECK(pthread_kill(target, SIGUSR2) == 0);
  wait_for(3);
  unguarded = 2; //~ bystander
  join(target);
}
