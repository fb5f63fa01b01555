// More threads and stacks than a profile has room for, fatal signals, and a child.
#define _GNU_SOURCE
#include "turns.h"
#include <signal.h>
#include <sys/wait.h>

struct { _Alignas(64) long value; } start, hot, cold[5000];

// Each of the cells is reached by a stack of its own.
__attribute__((noinline)) static void descend(int depth, int cell) {
  if (depth == 0) cold[cell].value++;
  else if (cell >> (depth - 1) & 1) descend(depth - 1, cell);
  else descend(depth - 1, cell);
}

static void everywhere(int player) {
  static _Thread_local int has_been;
  for (int cell = 0; cell < 5000 && !has_been; cell++) descend(13, cell);
  has_been = 1;
  hot.value++;
}

static void once(int player) {
  hot.value++; // </code><b>bold</b>
}

static void named(int player) {
  pthread_setname_np(pthread_self(), "<b>\033[2J");
  if (start.value) once(player);
}

int main(int count, char **arguments) {
  switch (arguments[1][0]) {
  case 's':
    in_turns(2, 10, everywhere);
    break;
  case 't':
    for (int i = 0; i < 70; i++) in_turns(1, 1, once);
    break;
  case 'n':
    start.value = 1;
    in_turns(3, 10, named);
    break;
  case 'a':
    in_turns(2, 10, once);
    abort();
  case 'k':
    in_turns(2, 10, once);
    if (signal(SIGTERM, SIG_DFL) == SIG_DFL) kill(getpid(), SIGTERM);
    break;
  case 'f':
    in_turns(2, 10, once);
    if (fork() == 0) in_turns(2, 3, once), exit(0);
    wait(0);
  }
}
