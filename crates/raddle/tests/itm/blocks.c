// What one thread can do with blocks: cancel, nest, allocate, call through pointers, do I/O.
#include "check.h"
#include <errno.h>
#include <malloc.h>

long a, b, c;

SAFE static void set_b_and_cancel(void) {
    __transaction_atomic {
        b = 9;
        if (yes) __transaction_cancel;
    }
}

__attribute__((transaction_may_cancel_outer, noinline)) static void cancel_all(void) {
    __transaction_atomic {
        c = 9;
        if (yes) __transaction_cancel [[outer]];
    }
}

static void nesting(void) {
    a = b = c = 0;
    __transaction_atomic {
        a = 1;
        __transaction_atomic {
            a = 2;
            __transaction_atomic {
                b = 2;
                if (!yes) __transaction_cancel;
            }
            if (yes) __transaction_cancel;
        }
        c = a + 10 * b;
    }
    CHECK(a == 1 && b == 0 && c == 1);
    // The compiler cannot see these cancels, so the outer blocks may run with no log.
    __transaction_atomic { a = 3, set_b_and_cancel(), c = b; }
    CHECK(a == 3 && b == 0 && c == 0);
    __transaction_relaxed { a = 4, getppid(), set_b_and_cancel(); }
    CHECK(a == 4 && b == 0);
    __transaction_atomic [[outer]] { a = 5, cancel_all(); }
    CHECK(a == 4 && c == 0);
}

SAFE static void scribble(long *words, int count) {
    for (int i = 0; i < count; i++) words[i] = -1;
}

// These frames are dead when the rollback runs in their place.
SAFE static long use_stack(int depth) {
    long words[64];
    scribble(words, 64);
    c++;
    return words[depth] + (depth ? use_stack(depth - 1) : 0);
}

__attribute__((noipa)) static void locals(int index) {
    long logged[4] = {1, 2, 3, 4}, shared[4] = {5, 6, 7, 8};
    __transaction_atomic {
        logged[index] = a;
        scribble(shared, 4);
        b = use_stack(8);
        if (yes) __transaction_cancel;
    }
    CHECK(logged[index] == index + 1 && shared[0] == 5 && shared[3] == 8);
}

static size_t heap(void) {
    struct mallinfo2 now = mallinfo2();
    return now.uordblks + now.hblkhd;
}

char *block;

static void allocation(void) {
    enum { BYTES = 10000 };
    free(block = malloc(BYTES));
    size_t empty = heap();
    __transaction_atomic {
        block = malloc(BYTES);
        block[0] = 1;
        block = calloc(BYTES, 1);
        if (yes) __transaction_cancel;
    }
    CHECK(heap() == empty);
    __transaction_atomic { block = calloc(BYTES, 1); }
    size_t full = heap();
    __transaction_atomic {
        __transaction_atomic {
            free(block);
            if (yes) __transaction_cancel;
        }
        a++;
    }
    CHECK(heap() == full && full > empty && block[0] == 0);
    __transaction_atomic {
        free(block);
        if (!yes) __transaction_cancel;
    }
    CHECK(heap() == empty);
}

static char trail[16];
static void note(void *letter) { strcat(trail, letter); }

static void transact(void *letter) {
    CHECK(!_ITM_inTransaction());
    __transaction_atomic { a++, _ITM_addUserCommitAction(note, 1, letter); }
}

static void actions(void) {
    trail[0] = 0;
    __transaction_atomic {
        a++;
        _ITM_addUserCommitAction(transact, 1, "c");
        _ITM_addUserUndoAction(note, "-");
        __transaction_atomic {
            _ITM_addUserUndoAction(note, "b");
            _ITM_addUserCommitAction(note, 1, "-");
            _ITM_addUserUndoAction(note, "a");
            if (yes) __transaction_cancel;
        }
        _ITM_addUserCommitAction(note, 1, "d");
    }
    transact("e");
    CHECK(!strcmp(trail, "abcde"));
}

SAFE static void bump(void) { a++; }
static int calls;
__attribute__((noipa)) static void unsafe(void) {
    __asm__ volatile("");
    calls += _ITM_inTransaction() == 2;
}
void (*safe_pointer)(void) __attribute__((transaction_safe)) = bump;
void (*any_pointer)(void) = unsafe;

static void pointers_and_irrevocability(void) {
    a = calls = 0;
    __transaction_atomic {
        safe_pointer();
        CHECK(_ITM_inTransaction() == 1);
        if (yes) __transaction_cancel;
    }
    CHECK(a == 0);
    __transaction_relaxed { a++, any_pointer(); }
    __transaction_relaxed {
        a++;
        if (yes) unsafe();
    }
    __transaction_relaxed { unsafe(), a++; }
    CHECK(a == 3 && calls == 3);
}

static void queries(void) {
    uint64_t first, again, second;
    errno = EDOM;
    __transaction_atomic { a++, first = _ITM_getTransactionId(), again = _ITM_getTransactionId(); }
    __transaction_atomic { a++, second = _ITM_getTransactionId(); }
    CHECK(first > 1 && again == first && second > first && _ITM_getTransactionId() == 1);
    CHECK(errno == EDOM);
    a = b = 0;
    __transaction_atomic {
        a = b = 1;
        _ITM_dropReferences(&a, sizeof a);
        if (yes) __transaction_cancel;
    }
    // The compiler takes it that a cancel undoes everything.
    CHECK(*(volatile long *)&a == 1 && b == 0);
}

long large[1 << 18];

int main(void) {
    // After a few rounds the thread is busy, and keeps the lock.
    for (int round = 0; round < 100; round++) {
        nesting(), locals(2), allocation(), actions(), pointers_and_irrevocability(), queries();
    }
    __transaction_atomic {
        scribble(large, 1 << 18);
        if (yes) __transaction_cancel;
    }
    CHECK(large[0] == 0 && large[(1 << 18) - 1] == 0);
    __transaction_atomic { large[7]++, scribble(large + 8, (1 << 18) - 8); }
    CHECK(large[7] == 1 && large[(1 << 18) - 1] == -1);
    puts("passed");
}
