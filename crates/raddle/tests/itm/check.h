// What the test programs share. GCC installs no header for the ABI.
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define PURE __attribute__((transaction_pure, noinline))
#define SAFE __attribute__((transaction_safe, noinline))

#ifdef __cplusplus
extern "C" {
#endif
PURE int _ITM_inTransaction(void);
PURE uint64_t _ITM_getTransactionId(void);
PURE void _ITM_addUserCommitAction(void (*)(void *), uint64_t, void *);
PURE void _ITM_addUserUndoAction(void (*)(void *), void *);
PURE void _ITM_dropReferences(void *, size_t);
#ifdef __cplusplus
}
#endif

PURE static void check_at(int holds, const char *text, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\n", line, text);
        _exit(1);
    }
}
#define CHECK(condition) check_at(!!(condition), #condition, __LINE__)

// True, but the compiler cannot tell.
__attribute__((weak)) int yes = 1;

static inline double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

// Runs `work` on that many threads, each given its number. They are dealt out among the cores, since
// a loaded machine would often run them all on one.
static inline void in_threads(long count, void *(*work)(void *)) {
    pthread_t threads[64];
    cpu_set_t allowed, one;
    CHECK(sched_getaffinity(0, sizeof allowed, &allowed) == 0);
    for (long i = 0, core = -1; i < count; i++) {
        do core = (core + 1) % CPU_SETSIZE;
        while (!CPU_ISSET(core, &allowed));
        CPU_ZERO(&one);
        CPU_SET(core, &one);
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setaffinity_np(&attributes, sizeof one, &one);
        CHECK(pthread_create(&threads[i], &attributes, work, (void *)i) == 0);
        pthread_attr_destroy(&attributes);
    }
    for (long i = 0; i < count; i++) pthread_join(threads[i], 0);
}
