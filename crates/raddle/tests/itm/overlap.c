// Blocks that share nothing run at once, and two that deadlock are resolved.
#include "check.h"
#include <stdatomic.h>

_Alignas(64) long cells[2][8];
static atomic_int arrived[2], undone;

PURE static void meet(long own) {
    arrived[own] = 1;
    while (!arrived[!own]) sched_yield();
}

static void count(void *unused) { undone++; }

SAFE static void cross(long own) {
    _ITM_addUserUndoAction(count, 0);
    cells[own][0] += 1;
    meet(own);
    cells[!own][0] += 10;
}

static void *work(void *number) {
    __transaction_atomic { cross((long)number); }
    return 0;
}

int main(void) {
    in_threads(2, work);
    CHECK(cells[0][0] == 11 && cells[1][0] == 11 && undone == 1);
    puts("passed");
}
