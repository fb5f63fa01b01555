// What a swap could miss.
#include "scenes.h"

#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile long *target;
static size_t size;
static volatile long sink;

// One place in the code, and so one context for each allocator, whoever calls it.
static volatile int fresh_from;
static void *refill(void) {
    void *block = allocators[fresh_from](size);
    target = (volatile long *)((char *)block + size) - 1;
    return block;
}

static void *read_slots(void *unused) {
    for (int round = 0; round < 4 * ROUNDS; round++) {
        meet();
        if (round % 2) sink = *target; else watch(target, 6);
        meet();
    }
    return unused;
}

// Blocks use every other tenant of one slot. After the first rounds no swap takes the reader's permits away.
static void *reuse_slots(void *unused) {
    void *last = NULL;
    for (volatile int round = 0; round < 4 * ROUNDS; round++) {
        fresh_from = round % 2;
        void *block = refill();
        REQUIRE(!last || block == last);
        meet();
        if (round % 2 == 0) add_twos(target);
        meet();
        free(last = block);
    }
    return unused;
}

// The larger ones are fought over until they are split.
static void reuse(void) {
    const size_t sizes[] = {16, 1000, 4096, 300000};
    for (int i = 0; i < 4; i++) {
        size = sizes[i];
        pair(reuse_slots, read_slots);
    }
}

static void *remap(void *unused) {
    for (volatile int round = 0; round < 4 * ROUNDS; round++) {
        int access = PROT_READ | PROT_WRITE, flags = MAP_PRIVATE | MAP_ANONYMOUS;
        void *(*volatile map)(void *, size_t, int, int, int, off_t) = mmap;
        void *page = round % 2 ? mmap(NULL, 4096, access, flags, -1, 0) : map(NULL, 4096, access, flags, -1, 0);
        REQUIRE(page != MAP_FAILED);
        target = page;
        meet();
        if (round % 2 == 0) add_twos(target);
        meet();
        munmap(page, 4096);
    }
    return unused;
}

static void mappings(void) { pair(remap, read_slots); }

static atomic_int finished;

static void *swap_all(void *unused) {
    meet();
    for (int round = 0; round < ROUNDS; round++) {
        add_twos(&firsts[round]->x);
        add_twos(&seconds[round]->x);
    }
    finished = 1;
    return unused;
}

static void *glance(void *unused) {
    for (int round = 0; round < ROUNDS; round++) REQUIRE((firsts[round]->x | seconds[round]->x) % 2 == 0);
    return unused;
}

static void *start_threads(void *unused) {
    meet();
    do {
        pthread_t threads[3];
        for (int i = 0; i < 3; i++) REQUIRE(pthread_create(&threads[i], NULL, glance, NULL) == 0);
        for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    } while (!finished);
    return unused;
}

static void threads(void) { pair(start_threads, swap_all); }

static void *swap_once(void *unused) {
    meet();
    RADDLE_ATOMIC firsts[0]->x = 2;
    return unused;
}

// Assembly has no safe point, so the swap cannot end until this does.
static void *stall(void *unused) {
    meet();
    long turns = 1 << 29;
    __asm__ volatile("1: dec %0; jnz 1b" : "+r"(turns));
    return unused;
}

static void forks(void) {
    pthread_t staller, swapper;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_create(&staller, NULL, stall, NULL);
    meet();
    usleep(20000);
    pthread_create(&swapper, NULL, swap_once, NULL);
    meet();
    usleep(20000);
    // Whoever does not need the unit goes on meanwhile.
    seconds[0]->x = 2;
    pid_t child = fork();
    if (child == 0) {
        alarm(30);
        long before = firsts[0]->x;
        add_twos(&firsts[0]->x);
        _exit(firsts[0]->x != before + 6);
    }
    int status;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    pthread_join(staller, NULL);
    pthread_join(swapper, NULL);
}

// Each block is irrevocable before it meets a unit, and swaps while the other thread waits for its lock.
static void *swap_irrevocably(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        meet();
        RADDLE_ATOMIC {
            firsts[round]->x++;
            sched_yield();
            seconds[round]->x += 2;
            firsts[round]->x++;
        }
    }
    return unused;
}

static void *await_both(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        meet();
        if (round % 2) watch(&firsts[round]->x, 2);
        else RADDLE_ATOMIC if (seconds[round]->x + firsts[round]->x == 0) raddle_retry();
        REQUIRE(seconds[round]->x == 2 && firsts[round]->x == 2);
    }
    return unused;
}

static void irrevocable(void) { pair(swap_irrevocably, await_both); }

static int ends[2];

// A pipe tells of a block's own allocation before the block commits.
static void *leak(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        RADDLE_ATOMIC {
            volatile long *x = allocators[round](sizeof *x);
            *x = 1;
            write(ends[1], (void *)&x, sizeof x);
            usleep(2000);
            *x = 2;
        }
    }
    return unused;
}

static void *catch(void *unused) {
    for (int round = 0, end = ends[0]; round < ROUNDS; round++) {
        volatile long *x;
        REQUIRE(read(end, (void *)&x, sizeof x) == sizeof x && *x == 2);
    }
    return unused;
}

static void escape(void) {
    REQUIRE(pipe(ends) == 0);
    pair(leak, catch);
}

int main(int count, char **words) {
    static const struct scene scenes[] = {
        {"reuse", reuse}, {"mappings", mappings}, {"threads", threads}, {"fork", forks},
        {"irrevocable", irrevocable}, {"escape", escape}};
    return play(scenes, words[1]);
}
