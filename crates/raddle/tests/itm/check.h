// What the test programs share. GCC installs no header for the ABI.
#include <pthread.h>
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

// Runs `work` on that many threads, each given its number.
static inline void in_threads(long count, void *(*work)(void *)) {
    pthread_t threads[64];
    for (long i = 0; i < count; i++) CHECK(pthread_create(&threads[i], 0, work, (void *)i) == 0);
    for (long i = 0; i < count; i++) pthread_join(threads[i], 0);
}
