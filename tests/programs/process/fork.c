// Children of a busy threaded program run, start threads, and answer for their own races alone.
//@ race: write read
//@ status: 0
#include "test.h"

#include <spawn.h>
#include <sys/wait.h>

int stop, value, touched;

static void churn(void) {
  while (!__atomic_load_n(&stop, __ATOMIC_ACQUIRE)) {
    int *block = malloc(64);
    USE(block);
    free(block);
    touched++;
  }
}

static void writer(void) {
  value = 1; //~ write
}

static void lasting_writer(void) {
  writer();
  step(1);
  wait_for(2);
}

static void reader(void) {
  wait_for(1);
  USE(value); //~ read
  step(2);
}

static int status_of(pid_t child) {
  int status;
  CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
  return WEXITSTATUS(status);
}

int main(void) {
  pthread_t busy = spawn(churn);
  pid_t child;
  for (int round = 0; round < 20; round++) {
    if (!(child = fork())) {
      touched++;
      join(spawn(writer));
      exit(7);
    }
    CHECK(status_of(child) == 7);
  }
  if (!(child = fork())) {
    together(lasting_writer, reader);
    exit(0);
  }
  CHECK(status_of(child) == 66);

  char *command[] = {"sh", "-c", "exit 5", NULL};
  if (!(child = vfork())) _exit(execvp("sh", command));
  CHECK(status_of(child) == 5);
  CHECK(posix_spawnp(&child, "sh", NULL, NULL, command, environ) == 0 && status_of(child) == 5);
  __atomic_store_n(&stop, 1, __ATOMIC_RELEASE);
  join(busy);
}
