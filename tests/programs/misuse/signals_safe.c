// A handler may do anything when its own thread raised the signal. One that restores errno is
// correct, and one that has jumped away is over.
//@ race-free
#include "test.h"

#include <setjmp.h>
#include <signal.h>

sigjmp_buf escape;
void *volatile block;

static NOINLINE void use_heap(int depth) {
  if (depth > 0) use_heap(depth - 1);
  block = malloc(8);
  free(block);
}

static void careless(int number) {
  use_heap(0);
  close(-number);
}

static void careful(int number) {
  int saved = errno;
  close(-number);
  errno = saved;
}

static void jumps(int number) { siglongjmp(escape, number); }

int main(void) {
  signal(SIGUSR1, careless);
  errno = 0;
  raise(SIGUSR1);
  CHECK(errno == EBADF);

  signal(SIGUSR1, careful);
  errno = 0;
  kill(getpid(), SIGUSR1);
  use_heap(0);

  signal(SIGUSR1, jumps);
  if (sigsetjmp(escape, 1) == 0) {
    kill(getpid(), SIGUSR1);
    abort();
  }
  use_heap(200);
}
