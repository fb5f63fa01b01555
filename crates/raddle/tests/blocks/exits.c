/* C blocks that an exception or a jump leaves, among variables with `cleanup` functions. */
#include <raddle/atomic.h>

#define CLEANED __attribute__((cleanup(clean), unused))

void fail(void), note(char event);
long total;
static volatile int yes = 1;

static void clean(char *name) { note(*name); }
static __attribute__((noinline)) void fail_later(void) { fail(), total = -1; }

void throw_through_blocks(void) {
    RADDLE_ATOMIC {
        total++;
        RADDLE_ATOMIC total++, fail_later();
    }
}

/* The calls before and after the first block share its landing pad. */
void throw_past_cleanups(int place) {
    char outer CLEANED = 'o';
    if (place == 0) fail();
    RADDLE_ATOMIC if (place == 1) fail();
    if (place == 2) fail();
    RADDLE_ATOMIC {
        char inner CLEANED = 'i';
        if (place == 3) fail();
    }
}

void throw_from_a_loop(void) {
    for (;;) RADDLE_ATOMIC fail();
}

#ifndef _OPENMP
int return_past_cleanups(void) {
    char outer CLEANED = 'o';
    for (;;) RADDLE_ATOMIC {
        char inner CLEANED = 'i';
        if (yes) return 1;
    }
}

int jump_past_cleanups(void) {
    {
        char outer CLEANED = 'o';
        for (;;) RADDLE_ATOMIC if (yes) goto out;
    }
out:
    RADDLE_ATOMIC total++;
    return 1;
}
#endif

/* This call is the block's own, although it looks like a cleanup. */
void clean_by_hand(void) {
    char outer = 'h';
    for (;;) RADDLE_ATOMIC if (yes) {
        clean(&outer);
        return;
    }
}
