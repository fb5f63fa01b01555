// Orders against a shared ledger: plain code prepares each, and one critical section books it.
// The section is an atomic block in a control build, and takes one global mutex in any other.
//
// Arguments: orders, threads, accounts, and how many orders in 1,000 go to any account and not the thread's own.
#include "support.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __raddle_control__
#include <raddle/atomic.h>
#define CRITICAL(statement) RADDLE_ATOMIC statement
#else
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
#define CRITICAL(statement) pthread_mutex_lock(&mutex), statement, pthread_mutex_unlock(&mutex)
#endif

enum { PRODUCTS = 1024, LINES = 8, MAX_THREADS = 64 };

struct account {
  int64_t balance;
  uint64_t orders;
  uint32_t recent[12];
};

// The index is read in the critical section, and never changes.
struct entry {
  uint32_t key;
  struct entry *next;
  struct account *account;
};

struct line {
  uint32_t product, quantity;
};

struct order {
  uint32_t buyer, seller;
  int64_t price;
  uint64_t digest;
  struct line lines[LINES];
};

struct clerk {
  uint64_t seed, orders, digest;
  uint32_t first, count, foreign;
};

static struct entry **buckets;
static uint32_t accounts;
static uint32_t prices[PRODUCTS];

static struct entry **bucket_of(uint32_t key) {
  return &buckets[(uint64_t)(key * 2654435761u) * accounts >> 32];
}

static struct account *find(uint32_t key) {
  struct entry *entry = *bucket_of(key);
  while (entry->key != key) entry = entry->next;
  return entry->account;
}

static __attribute__((noinline)) void book(uint32_t buyer, uint32_t seller, int64_t price, uint32_t digest) {
  struct account *from = find(buyer), *to = find(seller);
  from->balance -= price;
  from->recent[from->orders++ % 12] = digest;
  to->balance += price;
}

static __attribute__((noinline)) void prepare(struct order *order, const struct clerk *clerk, uint64_t seed) {
  order->buyer = clerk->first + random_below(&seed, clerk->count);
  order->seller = random_below(&seed, 1000) < clerk->foreign ? random_below(&seed, accounts)
                                                             : clerk->first + random_below(&seed, clerk->count);
  order->price = 0;
  for (struct line *line = order->lines; line < order->lines + LINES; line++) {
    *line = (struct line){random_skewed(&seed, 10), 1 + random_below(&seed, 9)};
    order->price += prices[line->product] * line->quantity;
  }
  order->digest = checksum(0, order->lines, sizeof order->lines);
}

static void *work(void *task) {
  struct clerk *clerk = malloc(sizeof *clerk);
  struct order *order = malloc(sizeof *order);
  REQUIRE(clerk && order);
  *clerk = *(struct clerk *)task;
  for (uint64_t number = 0; number < clerk->orders; number++) {
    prepare(order, clerk, (clerk->seed + number) * 0x9e3779b97f4a7c15u);
    CRITICAL(book(order->buyer, order->seller, order->price, order->digest));
    clerk->digest += order->digest;
  }
  *(struct clerk *)task = *clerk;
  free(clerk), free(order);
  return NULL;
}

int main(int argc, char **argv) {
  REQUIRE(argc == 5);
  uint64_t orders = size_argument(2, argv), seed = 1, sum = 0;
  uint32_t threads = atoi(argv[2]), foreign = atoi(argv[4]);
  accounts = atoi(argv[3]);
  buckets = calloc(accounts, sizeof *buckets);
  REQUIRE(buckets && threads >= 1 && threads <= MAX_THREADS && accounts >= threads && foreign <= 1000);
  for (int product = 0; product < PRODUCTS; product++) prices[product] = 1 + random_below(&seed, 500);
  for (uint32_t key = 0; key < accounts; key++) {
    struct entry *entry = malloc(sizeof *entry);
    REQUIRE(entry);
    *entry = (struct entry){key, *bucket_of(key), calloc(1, sizeof(struct account))};
    REQUIRE(entry->account);
    *bucket_of(key) = entry;
  }

  static struct clerk clerks[MAX_THREADS];
  for (uint32_t i = 0, share = accounts / threads; i < threads; i++)
    clerks[i] = (struct clerk){(uint64_t)i << 40, orders / threads, 0, i * share, share, foreign};
  run_threads(work, clerks, threads, sizeof *clerks);

  for (uint32_t i = 0; i < threads; i++) sum += clerks[i].digest;
  for (uint32_t key = 0; key < accounts; key++) sum = checksum(sum, find(key), 16);
  printf("%" PRIx64 "\n", sum);
}
