// workloads NAME THREADS MILLISECONDS: prints the nanoseconds for each transaction, and the peak KiB.
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#define SAFE __attribute__((transaction_safe))

enum { ACCOUNTS = 1024, KEYS = 1 << 14, CENTRES = 16, DIMENSIONS = 16, MOST_THREADS = 64 };

static uint64_t next(uint64_t *seed) {
    uint64_t bits = (*seed += 0x9e3779b97f4a7c15);
    bits = (bits ^ bits >> 32) * 0xd6e8feb86659fd93;
    return bits ^ bits >> 32;
}

// Each workload has a step, which runs one transaction and returns what it added to the total.
long accounts[ACCOUNTS];

static long transfer(uint64_t random) {
    long *from = &accounts[random % ACCOUNTS], *to = &accounts[(random >> 20) % ACCOUNTS];
    __transaction_atomic { --*from, ++*to; }
    return 0;
}

static long sum_accounts(void) {
    long sum = 0;
    for (int i = 0; i < ACCOUNTS; i++) sum += accounts[i];
    return sum;
}

// As in STAMP's vacation: look-ups in a tree, and then a change to one booking.
struct node {
    struct node *children[2];
    long key, *booking;
} *root;

SAFE static struct node **find(long key) {
    struct node **link = &root;
    while (*link && (*link)->key != key) link = &(*link)->children[key > (*link)->key];
    return link;
}

static void plant(void) {
    for (uint64_t seed = 1, count = 0; count < KEYS;) {
        long key = next(&seed) % KEYS;
        struct node **link = find(key);
        if (!*link) (*link = calloc(1, sizeof **link))->key = key, count++;
    }
}

SAFE static long book(uint64_t random) {
    struct node *best = 0;
    for (int i = 0; i < 4; i++) {
        struct node *offer = *find((random >> 14 * i) % KEYS);
        if (!best || (offer->booking && random >> 63)) best = offer;
    }
    long *old = best->booking;
    best->booking = old ? 0 : malloc(sizeof *old);
    free(old);
    return old ? -1 : 1;
}

static long reserve(uint64_t random) { return __transaction_atomic(book(random)); }

static long count_bookings(void) {
    long count = 0;
    for (long key = 0; key < KEYS; key++) count += (*find(key))->booking != 0;
    return count;
}

// As in STAMP's k-means: most of the work is outside the transaction.
struct {
    _Alignas(64) long count;
    float sums[DIMENSIONS];
} centres[CENTRES];

static long cluster(uint64_t random) {
    float point[DIMENSIONS], least = 1e30f;
    int nearest = 0;
    for (int i = 0; i < DIMENSIONS; i++) point[i] = random >> 4 * i & 15;
    for (int centre = 0; centre < CENTRES; centre++) {
        float distance = 0;
        for (int i = 0; i < DIMENSIONS; i++) {
            float gap = point[i] - (centre + i) % 16;
            distance += gap * gap;
        }
        if (distance < least) least = distance, nearest = centre;
    }
    __transaction_atomic {
        centres[nearest].count++;
        for (int i = 0; i < DIMENSIONS; i++) centres[nearest].sums[i] += point[i];
    }
    return 1;
}

static long count_points(void) {
    long count = 0;
    for (int centre = 0; centre < CENTRES; centre++) count += centres[centre].count;
    return count;
}

// Most of the work is inside the transaction, so one at a time cannot keep up.
uint64_t digests[ACCOUNTS];

static long digest(uint64_t random) {
    __transaction_atomic {
        uint64_t bits = digests[random % ACCOUNTS];
        for (int i = 0; i < 2000; i++) bits = (bits ^ bits >> 29) * 0xbf58476d1ce4e5b9 + 1;
        digests[random % ACCOUNTS] = bits, accounts[random % ACCOUNTS]++;
    }
    return 1;
}

static const struct workload {
    const char *name;
    long (*step)(uint64_t), (*total)(void);
} workloads[] = {
    {"transfers", transfer, sum_accounts},
    {"reservations", reserve, count_bookings},
    {"clusters", cluster, count_points},
    {"digests", digest, sum_accounts},
}, *chosen;

static _Alignas(128) atomic_int is_over;
static _Alignas(128) atomic_long steps, expected;

static void *work(void *number) {
    uint64_t seed = (uint64_t)number << 40;
    long count = 0, added = 0;
    for (; !is_over; count++) added += chosen->step(next(&seed));
    steps += count, expected += added;
    return 0;
}

static double nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e9 + now.tv_nsec;
}

int main(int count, char **words) {
    for (size_t i = 0; count == 4 && i < sizeof workloads / sizeof *workloads; i++) {
        if (!strcmp(words[1], workloads[i].name)) chosen = &workloads[i];
    }
    long threads = chosen ? atol(words[2]) : 0;
    if (threads < 1 || threads > MOST_THREADS) {
        return fputs("usage: workloads NAME THREADS MILLISECONDS\n", stderr), 2;
    }
    if (chosen->step == reserve) plant();
    pthread_t workers[MOST_THREADS];
    double start = nanoseconds();
    for (long i = 0; i < threads; i++) pthread_create(&workers[i], 0, work, (void *)i);
    usleep(atol(words[3]) * 1000);
    is_over = 1;
    for (long i = 0; i < threads; i++) pthread_join(workers[i], 0);
    double taken = nanoseconds() - start;
    if (chosen->total() != expected) return fputs("the total is wrong\n", stderr), 1;
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("%.1f %ld\n", taken / steps, usage.ru_maxrss);
}
