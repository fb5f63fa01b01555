// The failures of weak atomicity in Bronson, Kozyrakis and Olukotun (POPL 2009).
#include "scenes.h"

// A global, a small block, a large one and a local of the reader's take turns.
static volatile long *target;

static void *read_evens(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        volatile long local = 0;
        volatile long *places[] = {&firsts[round]->x, allocators[round](24), allocators[round](4000), &local};
        volatile long *x = target = places[round % 4];
        // This leaves a permit, which only the swap takes away.
        *x = 0;
        meet();
        watch(x, 6);
        meet();
    }
    return unused;
}

static void *write_evens(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        meet();
        add_twos(target);
        meet();
    }
    return unused;
}

static void odd_value(void) { pair(read_evens, write_evens); }

struct item { struct item *next; volatile long x, y; };
static struct item **collection;

static void *raise_items(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        meet();
        for (int turn = 0, is_empty = 0; !is_empty; turn++) {
            RADDLE_ATOMIC {
                is_empty = !*collection;
                for (struct item *item = *collection; item; item = item->next) {
                    item->x++;
                    linger();
                    item->y++;
                }
                if (turn % 2) raddle_cancel();
            }
            sched_yield();
        }
        meet();
    }
    return unused;
}

static void *take_items(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        collection = (struct item **)firsts[round];
        for (int i = 0; i < 4; i++) {
            struct item *item = allocators[round](sizeof *item);
            item->next = *collection;
            *collection = item;
        }
        meet();
        for (int i = 0; i < 4; i++) {
            struct item *item;
            sched_yield();
            RADDLE_ATOMIC {
                item = *collection;
                *collection = item->next;
            }
            long x = item->x;
            linger();
            REQUIRE(item->y == x && item->x == x);
            free(item);
        }
        meet();
    }
    return unused;
}

static void privatisation(void) { pair(take_items, raise_items); }

static void *publish(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        firsts[round]->x = 42;
        meet();
        linger();
        firsts[round]->x = 1;
        RADDLE_ATOMIC seconds[round]->x = 1;
    }
    return unused;
}

static void *read_early(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        long value = 0;
        meet();
        for (int turn = 0; !value; turn++) RADDLE_ATOMIC {
            long early = firsts[round]->x;
            linger();
            if (turn % 4 == 3) sched_yield();
            if (seconds[round]->x) value = early;
        }
        REQUIRE(value == 1);
    }
    return unused;
}

static void publication(void) { pair(publish, read_early); }

int main(int count, char **words) {
    static const struct scene scenes[] = {
        {"odd-value", odd_value}, {"privatisation", privatisation}, {"publication", publication}};
    return play(scenes, words[1]);
}
