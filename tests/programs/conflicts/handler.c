// The program's handler runs once, after the report, and may wait for other threads to finish.
//@ options: mode=conflicts
//@ race: write read
//@ stdout: journal closed
//@ stdout: goodbye
#include "regions.h"

void raddle_on_conflict(void (*handler)(void *), void *argument);

int x;
sem_t must_close;

static void journal(void) {
  sem_wait(&must_close);
  say("journal closed\n");
}

static void shut_down(void *keeper) {
  sem_post(&must_close);
  join(*(pthread_t *)keeper);
  if (fork() == 0) _exit(0);
  puts("goodbye");
  exit(0);
}

static void first(void) {
  x = 1; //~ write
  step(1);
  linger();
}

static void second(void) {
  wait_for(1);
  USE(x); //~ read
}

int main(void) {
  sem_init(&must_close, 0, 0);
  pthread_t keeper = spawn(journal);
  raddle_on_conflict(shut_down, &keeper);
  together(first, second);
}
