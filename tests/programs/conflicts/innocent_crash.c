// A crash with no conflict behind it is the program's own, and so are its signals' dispositions.
//@ options: mode=conflicts
//@ race-free
#include "regions.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>

static int death_of(Task *task) {
  int status;
  pid_t child = fork();
  if (child == 0) task(), _exit(0);
  CHECK(waitpid(child, &status, 0) == child && WIFSIGNALED(status));
  return WTERMSIG(status);
}

static void fault(void) { *(volatile int *)8 = 1; }
static void trap(void) { raise(SIGTRAP); }
static void ignore(int number) {}

int main(void) {
  struct sigaction old;
  CHECK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0);
  CHECK(sigaction(SIGSEGV, NULL, &old) == 0 && old.sa_handler == SIG_DFL);
  CHECK(!(old.sa_flags & (SA_SIGINFO | SA_ONSTACK)));
  CHECK(signal(SIGSEGV, ignore) == SIG_DFL && signal(SIGSEGV, SIG_DFL) == ignore);
  CHECK(death_of(fault) == SIGSEGV && death_of(abort) == SIGABRT && death_of(trap) == SIGTRAP);
}
