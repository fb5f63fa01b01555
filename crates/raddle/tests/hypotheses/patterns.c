// Makes the accesses that its argument spells, to heap blocks of one context. Capitals are in a block.
//
//     n, N  allocate a new one, and write it      r, R  read it      w, W  write it
//     t     write it from two threads in turn, many times
#include "scenes.h"

static void *take_turns(volatile long *x) {
    for (int i = 0; i < 200; i++) {
        meet();
        ++*x;
    }
    return NULL;
}

static volatile long *shared;
static void *take_shared(void *unused) { return take_turns(shared); }

__attribute__((noinline)) static volatile long *step(char letter, volatile long *x) {
    switch (letter | ' ') {
    case 'n': x = malloc(sizeof *x); // fall through
    case 'w': *x = 1; break;
    case 'r': REQUIRE(*x != 0);
    }
    return x;
}

int main(int count, char **words) {
    volatile long *x = NULL;
    for (const char *at = words[1]; *at; at++) {
        char letter = *at;
        if (letter == 't') shared = x, pair(take_shared, take_shared);
        else if (letter >= 'a') x = step(letter, x);
        else RADDLE_ATOMIC x = step(letter, x);
    }
    puts("held");
}
