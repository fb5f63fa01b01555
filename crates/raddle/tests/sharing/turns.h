// Threads take turns through pipes, which no cache line of the program's carries. So every count is
// the same on any number of cores.
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define UNSEEN __attribute__((no_sanitize("thread"), noinline))

static int pipes[3][2];
static int players, rounds;
static void (*play)(int player);

UNSEEN static void *take_turns(void *number) {
  int player = (int)(long)number;
  for (int round = 0; round < rounds; round++) {
    char token;
    if (read(pipes[player][0], &token, 1) != 1) abort();
    play(player);
    if (write(pipes[(player + 1) % players][1], &token, 1) != 1) abort();
  }
  return 0;
}

// Calls `turn` on `count` new threads, in order, `times` times each.
UNSEEN static void in_turns(int count, int times, void (*turn)(int)) {
  pthread_t threads[3];
  players = count, rounds = times, play = turn;
  for (int i = 0; i < count; i++) if (pipe(pipes[i])) abort();
  for (long i = 0; i < count; i++) pthread_create(&threads[i], 0, take_turns, (void *)i);
  if (write(pipes[0][1], "", 1) != 1) abort();
  for (int i = 0; i < count; i++) pthread_join(threads[i], 0);
  for (int i = 0; i < count; i++) close(pipes[i][0]), close(pipes[i][1]);
}
