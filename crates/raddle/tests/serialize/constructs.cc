// Each part uses a construct that two versions of a function must agree on, and prints a result.
#include <algorithm>
#include <coroutine>
#include <csetjmp>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <map>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#define OPAQUE __attribute__((noinline))

long cells[64];

static OPAQUE double add_up(int count, ...) {
    va_list all, again;
    va_start(all, count);
    va_copy(again, all);
    double sum = va_arg(again, int);
    while (count-- > 0) sum += va_arg(all, int), sum += va_arg(all, double);
    va_end(again), va_end(all);
    return sum;
}

struct Big { long parts[9]; };
OPAQUE Big mixed(Big a, char sign, Big b) {
    for (int i = 0; i < 9; i++) cells[i] += a.parts[i] += sign * b.parts[8 - i];
    return a;
}

OPAQUE long interpret(const char *code) {
    static void *const steps[] = {&&stop, &&add, &&twice};
    long value = 1;
    goto *steps[*code++ - '0'];
add:
    cells[10] += value += cells[11]++;
    goto *steps[*code++ - '0'];
twice:
    cells[12] = value *= 2;
    goto *steps[*code++ - '0'];
stop:
    return value;
}

static jmp_buf landing;
static OPAQUE void leap() { longjmp(landing, 1); }
static long leaps() {
    setjmp(landing);
    if (cells[20]++, ++cells[60] < 5) leap();
    return cells[20];
}

static OPAQUE long countdown(long left, long sum) {
    cells[21]++;
    if (left == 0) return sum;
    [[clang::musttail]] return countdown(left - 1, sum + cells[21]);
}

static OPAQUE long on_the_stack(int count) {
    long sum = 0;
    for (int turn = 1; turn < count; turn++) {
        long row[turn];
        for (int i = 0; i < turn; i++) row[i] = cells[i]++;
        sum += row[turn / 2];
    }
    return sum;
}

// The optimiser seldom leaves a boundary in the middle of a loop, so this writes one there. The next region
// then computes again the values that it started with.
void boundary() noexcept __asm__("raddle.poll");
__asm__(".text\n.globl raddle.poll\nraddle.poll: ret");

static OPAQUE long fibonacci(long count) {
    long before = 0, now = 1;
    for (long i = 0; i < count; i++) {
        long next = (before + now + cells[30 + i % 4]++) % 1000;
        cells[63] += before;
        boundary();
        cells[62 - i % 2] += now;
        before = now, now = next;
    }
    return now;
}

extern "C" long doubled(long value) { return cells[22] += 2 * value; }
extern "C" long alias(long) __attribute__((alias("doubled")));
__attribute__((weak)) long replaceable() { return ++cells[23]; }
long (*const stored)(long) = doubled;
long (*volatile chosen)(long);

struct Shape {
    virtual ~Shape() { cells[24]++; }
    virtual long area(long scale, ...) = 0;
};
struct Named { virtual const char *name() { return "named"; } };
struct Square : Named, Shape {
    long area(long scale, ...) override {
        va_list rest;
        va_start(rest, scale);
        long side = va_arg(rest, long);
        va_end(rest);
        if (side < 0) throw std::domain_error("negative");
        return scale * side * side;
    }
};

struct Counting {
    struct promise_type {
        long value;
        Counting get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
        std::suspend_always initial_suspend() { return {}; }
        std::suspend_always final_suspend() noexcept { return {}; }
        std::suspend_always yield_value(long next) { return value = next, std::suspend_always{}; }
        void return_void() {}
        void unhandled_exception() {}
    };
    std::coroutine_handle<promise_type> handle;
};
static Counting squares(long count) {
    for (long i = 0; i < count; i++) co_yield cells[25] += i * i;
}

static thread_local long own;

int main() {
    printf("%g\n", add_up(9, 1, .5, 2, .5, 3, .5, 4, .5, 5, .5, 6, .5, 7, .5, 8, .5, 9, .5));
    Big big = {{1, 2, 3, 4, 5, 6, 7, 8, 9}};
    Big (*volatile mix)(Big, char, Big) = mixed;
    printf("%ld\n", mix(big, -1, mixed(big, 2, big)).parts[3]);
    printf("%ld\n", interpret("1121221210"));
    printf("%ld\n", leaps());
    printf("%ld\n", countdown(1000000, 0));
    printf("%ld\n", on_the_stack(12));
    printf("%ld\n", fibonacci(cells[20] * 100));
    chosen = doubled;
    printf("%d %ld\n", chosen == stored, alias(3));
    printf("%ld\n", replaceable());

    Shape *volatile shape = new Square;
    try {
        printf("%ld\n", shape->area(2, 5L));
        shape->area(2, -5L);
    } catch (const std::exception &error) {
        puts(error.what());
    }
    delete shape;

    Counting counting = squares(6);
    while (counting.handle.resume(), !counting.handle.done()) printf("%ld ", counting.handle.promise().value);
    counting.handle.destroy();

    std::map<std::string, std::vector<long>> groups;
    std::mutex lock;
    std::function<void(long)> fill = [&](long from) {
        for (long i = from; i < 400; i += 2) {
            std::lock_guard guard(lock);
            groups[std::to_string(i % 7)].push_back(own += i);
        }
    };
    std::thread other(fill, 1);
    fill(0);
    other.join();
    for (auto &[name, group] : groups) {
        std::sort(group.begin(), group.end());
        qsort(group.data(), group.size(), sizeof(long), [](auto *a, auto *b) { return int(*(long *)b - *(long *)a); });
        printf("%s:%ld ", name.c_str(), group[5]);
    }
    for (long cell : cells) printf("%ld ", cell);
}
