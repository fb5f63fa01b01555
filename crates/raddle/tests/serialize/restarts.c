// Takes the place of the runtime's hook. It grants nothing, so nearly every check calls it, and it makes
// regions start again at random. A program with no races must not notice.
#include <stdint.h>
#include <stdio.h>

static _Thread_local uint64_t seed = 1, countdown = 1;
static _Atomic long restarts;

__attribute__((preserve_most)) int __raddle_region_check(void *address, int wanted, char *log, int64_t top) {
    if (top == 0 || --countdown != 0) return 0;
    seed = seed * 6364136223846793005 + 1442695040888963407;
    countdown = 1 + (seed >> 32) % (1 << (seed >> 28) % 9);
    restarts++;
    while (top > 0) {
        char *entry = log + top - 1;
        int64_t link = *(int64_t *)entry;
        for (int i = 0; i < (link & 0xffff); i++) (*(volatile char **)(entry + 8))[i] = entry[16 + i];
        top = link >> 16;
    }
    return -top;
}

__attribute__((destructor)) static void finish(void) {
    fputs(restarts > 100 ? "restarted often\n" : "restarted seldom\n", stderr);
}
