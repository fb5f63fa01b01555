// What blocks promise among threads, with more threads than most machines that run this have cores.
#include "check.h"
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>

enum { THREADS = 6, ACCOUNTS = 64, SPREAD = 8 };

static double deadline;
static atomic_int is_over;

static void run(double time, void *(*work)(void *)) {
    deadline = seconds() + time, is_over = 0;
    in_threads(THREADS, work);
}

long accounts[ACCOUNTS * SPREAD], moves;
static atomic_long counted;
static long irrevocable;

__attribute__((noipa)) static void unsafe(void) {
    __asm__ volatile("");
    irrevocable++;
}

SAFE static void move(unsigned random) {
    accounts[random % ACCOUNTS * SPREAD]--;
    accounts[random / ACCOUNTS % ACCOUNTS * SPREAD]++;
}

// The check is not undone, so it also sees what an attempt that later loses has seen.
SAFE static void audit(void) {
    long sum = 0;
    for (int i = 0; i < ACCOUNTS; i++) sum += accounts[i * SPREAD];
    CHECK(sum == 0);
}

__attribute__((noipa)) static int transact(unsigned random) {
    switch (random >> 12 & 255) {
    case 0 ... 15:
        __transaction_atomic { audit(); }
        return 0;
    case 16 ... 31:
        __transaction_atomic {
            accounts[random % ACCOUNTS * SPREAD]++;
            if (yes) __transaction_cancel;
        }
        return 0;
    case 32:
        __transaction_relaxed {
            move(random), moves++;
            if (yes) unsafe();
        }
        return 1;
    default:
        __transaction_atomic { move(random); }
        return 0;
    }
}

static void *bank(void *number) {
    unsigned seed = (long)number;
    while (seconds() < deadline) {
        for (int i = 0; i < 500; i++) counted += transact(rand_r(&seed));
    }
    return 0;
}

// Thread 0 is busy, and keeps the lock. The others call now and then, and take it from under it.
static void *visit(void *number) {
    unsigned seed = (long)number;
    while (!is_over) {
        if (number) usleep(50), is_over |= seconds() > deadline;
        unsigned random = rand_r(&seed);
        __transaction_atomic { accounts[0]++, accounts[SPREAD] -= yes, audit(), move(random); }
    }
    return 0;
}

// Thread 0 unlinks a page, uses it with plain code and unmaps it.
struct page {
    long left, gap[16], right;
} *published;

SAFE static void use_page(void) {
    if (published) CHECK(published->left++ == published->right++);
}

static void *privatise(void *number) {
    while (number && !is_over) __transaction_atomic { use_page(); }
    while (!number && !is_over) {
        struct page *own = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        __transaction_atomic { published = own; }
        for (int i = 0; i < 20; i++) __transaction_atomic { use_page(); }
        __transaction_atomic { published = 0; }
        volatile struct page *plain = own;
        long seen = plain->left;
        for (int i = 0; i < 200; i++) CHECK(plain->left == seen && plain->right == seen);
        munmap(own, 4096);
        is_over = seconds() > deadline;
    }
    return 0;
}

// The others never pause, so thread 0 ends only if long and irrevocable blocks get their turn.
static void *outlast(void *number) {
    unsigned seed = (long)number;
    while (number && !is_over) {
        unsigned random = rand_r(&seed);
        __transaction_atomic { move(random); }
    }
    for (int i = 0; !number && i < 10; i++) {
        __transaction_atomic {
            for (int j = 0; j < ACCOUNTS * ACCOUNTS; j++) move(j);
        }
        __transaction_relaxed { audit(), unsafe(); }
    }
    is_over = 1;
    return 0;
}

// Each thread polls for its turn, so one that keeps the lock must not keep it for long.
long baton;

static void *relay(void *number) {
    for (int done = 0, is_mine; done < 5; done += is_mine) {
        __transaction_atomic {
            is_mine = baton % THREADS == (long)number;
            baton += is_mine;
        }
    }
    return 0;
}

// A thread that was busy goes to sleep, outside any block, until the others have run theirs.
static pthread_barrier_t barrier;

static void *leave_and_wait(void *number) {
    for (int round = 0; round < 10; round++) {
        for (int i = 0; i < 1000; i++) __transaction_atomic { moves++; }
        pthread_barrier_wait(&barrier);
    }
    return number;
}

static void *fork_children(void *number) {
    unsigned seed = (long)number;
    while (number && !is_over) transact(rand_r(&seed));
    for (int i = 0, status; !number && i < 5; i++) {
        pid_t child = fork();
        if (!child) {
            deadline = seconds() + 0.003;
            in_threads(2, bank);
            __transaction_atomic { audit(); }
            _exit(0);
        }
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    is_over = 1;
    return 0;
}

// A block in a destructor of thread-specific data may come after the library's own destructor.
static pthread_key_t key;
static void count_exit(void *unused) { __transaction_atomic { moves++; } }

static void *brief(void *number) {
    count_exit(0);
    pthread_setspecific(key, &key);
    return number;
}

static long mapped_pages(void) {
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(fscanf(file, "%ld", &pages) == 1);
    fclose(file);
    return pages;
}

int main(void) {
    run(0.25, bank);
    audit();
    CHECK(moves == counted && moves == irrevocable && moves > 0);
    run(0.1, visit);
    run(0.1, privatise);
    run(0, outlast);
    run(0, relay);
    CHECK(baton == 5 * THREADS);
    moves = 0;
    pthread_barrier_init(&barrier, 0, THREADS);
    run(0, leave_and_wait);
    CHECK(moves == THREADS * 10000);
    run(0, fork_children);
    moves = 0;
    pthread_key_create(&key, count_exit);
    long before = mapped_pages();
    for (int i = 0; i < 300; i++) in_threads(1, brief);
    CHECK(moves == 600 && mapped_pages() < before + 100);
    puts("passed");
}
