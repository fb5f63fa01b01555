// Exceptions, `new` and `delete` inside blocks.
#include "check.h"
#include <exception>
#include <malloc.h>
#include <new>
#include <stdexcept>

long a, b, alive;

struct Counted {
    long value;
    // Large enough that `mallinfo2` sees it freed at once.
    char padding[2000];
    Counted(long value) transaction_safe : value(value) { alive++; }
    ~Counted() transaction_safe { alive--; }
};

SAFE static long raise(long value) {
    if (yes) throw Counted(value);
    return 0;
}

PURE static void raise_unseen() { throw std::runtime_error(std::string(2000, 'x')); }

SAFE static void swallow(int kind) {
    try {
        if (kind == 0) raise(1);
        if (kind == 1) throw Counted(raise(2));
        raise_unseen();
    } catch (...) {
        b++;
    }
}

__attribute__((transaction_may_cancel_outer, noinline)) static void cancel_in_handler(int kind) {
    try {
        if (kind == 0) raise(1);
        if (kind == 1) raise_unseen();
        throw;
    } catch (...) {
        if (yes) __transaction_cancel [[outer]];
    }
}

static void escaping() {
    a = 0;
    try {
        __transaction_atomic { a = 1, raise(7), a = 2; }
    } catch (Counted &thrown) {
        CHECK(thrown.value == 7 && alive == 1 && !_ITM_inTransaction());
    }
    CHECK(a == 1);
    try {
        __transaction_atomic {
            if (a++) throw std::out_of_range("range");
        }
        CHECK(false);
    } catch (std::out_of_range &thrown) {
        CHECK(a == 2 && !strcmp(thrown.what(), "range"));
    }
}

__attribute__((noipa)) static void caught_inside(int kind) {
    b = 0;
    __transaction_atomic { swallow(kind); }
    __transaction_atomic {
        swallow(kind);
        if (!yes) __transaction_cancel;
    }
    __transaction_atomic {
        swallow(kind);
        if (yes) __transaction_cancel;
    }
    CHECK(b == 2);
}

__attribute__((noipa)) static void cancelled_in_handler(int kind) {
    __transaction_atomic [[outer]] { b = -1, cancel_in_handler(kind); }
    CHECK(b != -1);
}

static void thrown_again() {
    try {
        raise(3);
    } catch (Counted &outer) {
        cancelled_in_handler(2);
        CHECK(std::uncaught_exceptions() == 0 && std::current_exception() && outer.value == 3);
    }
}

Counted *one;
char *many;
size_t huge = size_t(1) << 60;

static void allocation() {
    __transaction_atomic {
        one = new Counted(1), many = new char[5000];
        if (yes) __transaction_cancel;
    }
    __transaction_atomic { one = new Counted(2), many = new char[5000]; }
    __transaction_atomic {
        delete one, delete[] many;
        if (yes) __transaction_cancel;
    }
    CHECK(alive == 1 && one->value == 2);
    __transaction_atomic {
        delete one, delete[] many;
        if (!yes) __transaction_cancel;
    }
    try {
        __transaction_atomic { many = new char[huge]; }
        CHECK(false);
    } catch (std::bad_alloc &) {
    }
}

static void all() {
    escaping(), thrown_again(), allocation();
    for (int kind = 0; kind < 3; kind++) caught_inside(kind);
    for (int kind = 0; kind < 2; kind++) cancelled_in_handler(kind);
    CHECK(alive == 0 && std::uncaught_exceptions() == 0 && !std::current_exception());
}

// Its destructor can lose a conflict while an exception is in flight.
struct Guard {
    ~Guard() transaction_safe { b++; }
};

SAFE static void throw_past_guard() {
    Guard guard;
    if (yes) throw ++a;
}

static void *contend(void *) {
    for (int i = 0; i < 2000; i++) {
        try {
            __transaction_atomic { throw_past_guard(); }
        } catch (long) {
        }
        __transaction_atomic { b--, a++; }
        CHECK(std::uncaught_exceptions() == 0);
    }
    return 0;
}

int main() {
    for (int round = 0; round < 20; round++) all();
    size_t before = mallinfo2().uordblks;
    for (int round = 0; round < 50; round++) all();
    CHECK(mallinfo2().uordblks < before + 2000);
    a = b = 0;
    in_threads(4, contend);
    CHECK(a == 16000 && b == 0);
    puts("passed");
}
