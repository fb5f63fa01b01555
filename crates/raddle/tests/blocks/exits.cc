// Throws through the blocks of exits.c. An event is noted in capitals if it happens in a block.
#include "scenes.h"

extern "C" {
extern long total;
void throw_through_blocks(), throw_past_cleanups(int), throw_from_a_loop(), clean_by_hand();
int return_past_cleanups(), jump_past_cleanups();
}

static char events[64], *next_event = events;

extern "C" void fail() { throw 1; }
extern "C" void note(char event) {
    *next_event++ = *(volatile char __attribute__((address_space(256))) *)DUTIES ? event - 'a' + 'A' : event;
}

template <class Body> static void catching(Body body) {
    try {
        body();
    } catch (int) {
        note('c');
    }
}

int main() {
    catching(throw_through_blocks), catching(throw_from_a_loop);
    RADDLE_ATOMIC {
        catching(throw_through_blocks);
        CHECK(total == 4 && next_event[-1] == 'C');
        raddle_cancel();
    }
    CHECK(total == 2);
    for (int place = 0; place < 5; place++) *next_event++ = ' ', catching([=] { throw_past_cleanups(place); });
    *next_event++ = ' ', clean_by_hand();
#ifndef _OPENMP
    *next_event++ = ' ', return_past_cleanups(), jump_past_cleanups();
#endif
    printf("%s.\n", events);
}
