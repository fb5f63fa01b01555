// Each object shows one pattern. Two threads have 100 turns each, so a line that both use in every
// turn passes 199 times.
#include "turns.h"
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define LINE _Alignas(64)

struct { LINE long hits; long misses; } stats;
struct { LINE long value; } total;
struct { LINE long left; LINE long right; } padded;
struct { LINE atomic_int slots[16]; } atomics;
struct { LINE long limit; long counts[2]; } configured;
struct { LINE long own[2]; long common; } mixed;
struct { LINE long value; } constant;
struct { LINE pthread_mutex_t lock; } guard = {PTHREAD_MUTEX_INITIALIZER};
struct { LINE short cells[2][4]; unsigned low : 3, : 0, high : 9; } grid;
struct { LINE char head[60]; char middle[8]; char tail[60]; } wide;

struct queue { long head, tail; char room[48]; };
struct worker { int id; int done; };
struct pool { struct worker *workers; };
static struct queue *queue;
static struct pool *pool;
static long *neighbours[2];
static struct sums { long first, others[6], last; } *sums;
static struct node { struct node *next; char key[]; } **buckets;
static struct pair { LINE int first; int second; } *on_stack;

static void turn(int player) {
  if (player) stats.misses++;
  else stats.hits++;
  total.value++;
  if (player) padded.right++;
  else padded.left++;
  atomic_fetch_add(&atomics.slots[player * 5], 1);
  configured.counts[player] += configured.limit;
  mixed.own[player]++;
  mixed.common++;
  if (constant.value != 7) abort();
  pthread_mutex_lock(&guard.lock);
  pthread_mutex_unlock(&guard.lock);
  if (player) grid.high = 1;
  else grid.cells[1][2] = 1;
  if (player) wide.tail[3] = 1;
  else memset(wide.middle, 1, sizeof wide.middle);
  if (player) queue->tail++;
  else queue->head++;
  pool->workers[player + 2].done++;
  ++*neighbours[player];
  if (player) on_stack->second++;
  else on_stack->first++;
  // As with glibc, a block from `malloc` need not start a line.
  if (player) sums[1].first++;
  else sums[0].last++;
  struct node *node = buckets[player], *next = node ? node->next : 0;
  buckets[player] = next;
}

static void *allocate(size_t size) {
  return aligned_alloc(64, size);
}

int main(void) {
  struct pair pair;
  on_stack = &pair;
  constant.value = 7;
  configured.limit = 3;
  queue = allocate(sizeof *queue);
  pool = allocate(64);
  pool->workers = allocate(8 * sizeof *pool->workers);
  sums = calloc(3, sizeof *sums);
  buckets = calloc(40, sizeof *buckets);
  do {
    neighbours[0] = neighbours[1];
    neighbours[1] = malloc(sizeof(long));
  } while ((size_t)neighbours[0] / 64 != (size_t)neighbours[1] / 64);
  in_turns(2, 100, turn);
  puts("done");
  return 3;
}
