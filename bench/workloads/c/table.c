// A lock-striped hash table over SIZE keys, used by more threads than there are cores. A write adds
// its key if absent and removes it if present. Those commute, so every schedule ends the same way.
#include "support.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { STRIPES = 256, FEWEST_THREADS = 8, OPERATIONS_PER_KEY = 8, WRITE_PERCENT = 40 };

struct node {
  struct node *next;
  uint32_t key;
  uint32_t hits;
  uint32_t length;
  unsigned char value[];
};

struct stripe {
  pthread_mutex_t lock;
  size_t nodes;
};

struct table {
  struct stripe stripes[STRIPES];
  struct node **buckets;
  size_t bucket_count;
};

struct client {
  struct table *table;
  uint64_t seed;
  uint32_t keys;
  size_t operations;
};

static struct node *new_node(uint32_t key) {
  uint32_t length = 16 + key % 112;
  struct node *node = malloc(sizeof *node + length);
  REQUIRE(node);
  *node = (struct node){.key = key, .length = length};
  memset(node->value, (unsigned char)key, length);
  return node;
}

static void operate(struct table *table, uint32_t key, bool write) {
  size_t bucket = (key * 0x9e3779b97f4a7c15u >> 32) % table->bucket_count;
  struct stripe *stripe = &table->stripes[bucket % STRIPES];
  struct node *removed = NULL;
  pthread_mutex_lock(&stripe->lock);
  struct node **link = &table->buckets[bucket];
  while (*link && (*link)->key != key)
    link = &(*link)->next;
  struct node *node = *link;
  if (write && node) {
    removed = node;
    *link = node->next;
    stripe->nodes--;
  } else if (write) {
    *link = new_node(key);
    stripe->nodes++;
  } else if (node) {
    node->hits++;
    REQUIRE(node->value[node->length - 1] == (unsigned char)key);
  }
  pthread_mutex_unlock(&stripe->lock);
  free(removed);
}

static void *run_client(void *argument) {
  const struct client *client = argument;
  uint64_t seed = client->seed;
  for (size_t i = 0; i < client->operations; i++) {
    // Half of the traffic goes to a hot hundredth of the keys.
    uint32_t range = random_below(&seed, 2) ? client->keys : client->keys / 100 + 1;
    uint32_t key = random_below(&seed, range);
    operate(client->table, key, random_below(&seed, 100) < WRITE_PERCENT);
  }
  return NULL;
}

static void print_and_clear(struct table *table) {
  size_t nodes = 0;
  uint64_t sum = 0;
  for (size_t i = 0; i < STRIPES; i++) {
    nodes += table->stripes[i].nodes;
    pthread_mutex_destroy(&table->stripes[i].lock);
  }
  for (size_t i = 0; i < table->bucket_count; i++)
    for (struct node *node = table->buckets[i], *next; node; node = next) {
      next = node->next;
      sum += (uint64_t)node->key * node->length;
      free(node);
    }
  free(table->buckets);
  printf("%zu nodes, checksum %016lx\n", nodes, sum);
}

int main(int argc, char **argv) {
  size_t keys = size_argument(argc, argv);
  REQUIRE(keys <= UINT32_MAX);
  long cores = sysconf(_SC_NPROCESSORS_ONLN);
  size_t threads = 2 * cores > FEWEST_THREADS ? 2 * cores : FEWEST_THREADS;
  static struct table table;
  table.bucket_count = keys / 2 + 1;
  table.buckets = calloc(table.bucket_count, sizeof *table.buckets);
  struct client *clients = calloc(threads, sizeof *clients);
  REQUIRE(table.buckets && clients);
  for (size_t i = 0; i < STRIPES; i++)
    REQUIRE(pthread_mutex_init(&table.stripes[i].lock, NULL) == 0);
  for (size_t i = 0; i < threads; i++)
    clients[i] = (struct client){&table, i + 1, keys, keys * OPERATIONS_PER_KEY / threads};
  run_threads(run_client, clients, threads, sizeof *clients);
  print_and_clear(&table);
  free(clients);
}
