// Each scene plays many rounds, and each round has units of its own, so it brings its own swaps.
#include <pthread.h>
#include <raddle/atomic.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _Exit(1)))

enum { ROUNDS = 12 };
#define EACH_ROUND(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11)

struct cell { volatile long x, y; };

// Two globals and an allocation context for each round.
#define DEFINE(n) \
    static struct cell first##n, second##n; \
    __attribute__((noinline)) static void *allocate##n(size_t size) { \
        void *block = calloc(1, size); \
        REQUIRE(block || n < 0); \
        return block; \
    }
EACH_ROUND(DEFINE)
#define FIRST(n) &first##n,
#define SECOND(n) &second##n,
#define ALLOCATOR(n) allocate##n,
static struct cell *const firsts[] = {EACH_ROUND(FIRST)}, *const seconds[] = {EACH_ROUND(SECOND)};
static void *(*const allocators[])(size_t) = {EACH_ROUND(ALLOCATOR)};

static pthread_barrier_t barrier;
static void meet(void) { pthread_barrier_wait(&barrier); }

// Passes safe points for long enough that another core gets a look.
static void linger(void) {
    for (int i = 0; i < 20000; i++) __asm__ volatile("");
}

// Runs both, the first on this thread.
static void pair(void *(*one)(void *), void *(*other)(void *)) {
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, 2);
    REQUIRE(pthread_create(&thread, NULL, other, NULL) == 0);
    one(NULL);
    pthread_join(thread, NULL);
}

// Adds two in each of three blocks. The last lets others run on one core too, and so is irrevocable.
static void add_twos(volatile long *x) {
    for (int i = 0; i < 3; i++) RADDLE_ATOMIC {
        ++*x;
        linger();
        if (i == 2) sched_yield();
        ++*x;
    }
}

// Reads with no block, until the value is `last`.
static void watch(volatile long *x, long last) {
    for (long value, turn = 1; (value = *x) != last; turn++) {
        REQUIRE(value % 2 == 0);
        if (turn % 20000 == 0) sched_yield();
    }
}

struct scene { const char *name; void (*play)(void); };

static int play(const struct scene *scenes, const char *name) {
    while (strcmp(scenes->name, name) != 0) scenes++;
    scenes->play();
    puts("held");
    return 0;
}
