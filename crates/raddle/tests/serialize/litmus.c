// Racy scenes, each with an outcome that no order of whole regions gives. Prints those that showed it.
// Arguments: the number of threads, the rounds of each, and perhaps the one scene to play.
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#define OPAQUE __attribute__((noinline))
// Each is an object of its own, so a region must get them one by one.
#define SHARED _Alignas(64)

static long threads, rounds;
static atomic_long faults;
static pthread_barrier_t gate;

static void fault_if(long count) {
    if (count) faults += count;
}

static SHARED long counter;
static SHARED volatile long volatile_counter;

static void increment(long id) {
    for (long i = 0; i < rounds; i++) counter = counter + 1;
}
static int increment_failed(void) { return counter != threads * rounds; }

static void increment_volatile(long id) {
    for (long i = 0; i < rounds; i++) volatile_counter = volatile_counter + 1;
}
static int increment_volatile_failed(void) { return volatile_counter != threads * rounds; }

// Rotating this loop would put its back edge between the condition and the body.
static SHARED long tickets;
static atomic_long sold;

static void sell(long id) {
    long own = 0;
    while (tickets < threads * rounds) {
        tickets++;
        own++;
    }
    sold += own;
}
static int sell_failed(void) { return sold != threads * rounds || tickets != sold; }

static SHARED long *volatile pointer;

static void check_then_use(long id) {
    static long target;
    long bad = 0;
    for (long i = 0; i < rounds; i++) {
        if (id % 2) pointer = i % 2 ? &target : NULL;
        else if (pointer != NULL) bad += pointer == NULL;
    }
    fault_if(bad);
}

// The way into a loop is no back edge.
static void check_then_loop(long id) {
    static long target;
    long bad = 0;
    for (long i = 0; i < rounds; i++) {
        if (id % 2) pointer = i % 2 ? &target : NULL;
        else if (pointer != NULL)
            for (long turn = 0; turn <= i % 3; turn++) bad += turn == 0 && pointer == NULL;
    }
    fault_if(bad);
}

static SHARED long left;
static SHARED long right;
static SHARED struct { long low, middle[6], high; } wide;

static void tear(long id) {
    long bad = 0;
    for (long i = 0; i < rounds; i++) {
        if (id % 2) {
            left = right = i;
            wide = (__typeof__(wide)){.low = i, .high = i};
        } else {
            __typeof__(wide) seen = wide;
            bad += seen.low != seen.high || right != left || left != seen.low;
        }
    }
    fault_if(bad);
}

// Opposite orders would deadlock if neither gave way, and the first store must then be undone.
static SHARED long credit;
static SHARED long debit;

static void cross(long id) {
    for (long i = 0; i < rounds; i++) {
        if (id % 2) credit += 3, debit -= 3;
        else debit -= 3, credit += 3;
    }
}
static int cross_failed(void) { return credit != 3 * threads * rounds || debit != -credit; }

static SHARED long on_call[2][8];

static void write_skew(long id) {
    long bad = 0;
    for (long i = 0; i < rounds; i++) {
        long *own = on_call[id % 2], *other = on_call[1 - id % 2];
        bad += *own && *other;
        *own = i % 2 && !*other;
    }
    fault_if(bad);
}

// The region after the call and the one that skips it share their ends, and need different values.
static SHARED long first;
static SHARED long second;
static atomic_long expected;

static OPAQUE long scramble(long value) { return value * 7 % 13; }

static void join(long id) {
    long total = 0, tally[4] = {0}, before = 1, now = 1;
    for (long i = 0; i < rounds; i++) {
        long amount = now % 5, next = (before + now) % 1000;
        tally[i % 4] += 1;
        first += amount, second += amount;
        total += amount;
        if (i % 3 == id % 3) amount = scramble(i);
        tally[i % 4] += 1;
        second += amount, first += amount;
        total += amount, before = now, now = next;
    }
    expected += total;
    fault_if(tally[0] + tally[1] + tally[2] + tally[3] != 2 * rounds);
}
static int join_failed(void) { return first != expected || second != first; }

// A value must not be carried across a call, however little that does.
static SHARED long alpha;
static SHARED long omega;

static OPAQUE __attribute__((const)) long spin(long count) {
    long sum = 0;
    for (long i = 0; i < count; i++) sum = sum * 3 + i;
    return sum;
}

static void across_call(long id) {
    long bad = 0;
    for (long i = 0; i < rounds; i++) {
        long earlier = alpha, sum = spin(earlier % 8);
        bad += alpha != omega || sum < 0;
        alpha++, omega++;
    }
    fault_if(bad);
}

// Large enough to be split into chunks.
static long accounts[4096];

static void transfer(long id) {
    unsigned long seed = id + 1;
    for (long i = 0; i < rounds; i++) {
        seed = seed * 6364136223846793005 + 1442695040888963407;
        long *from = &accounts[(seed >> 20) % 16 * 255], *to = &accounts[(seed >> 40) % 16 * 255];
        from[0] -= 2, to[0] += 1, to[9] += 1;
    }
}
static int transfer_failed(void) {
    long sum = 0;
    for (int i = 0; i < 4096; i++) sum += accounts[i];
    return sum != 0;
}

// One region needs more objects than a thread has room to lock.
#define TEN(step, n) step(n##0) step(n##1) step(n##2) step(n##3) step(n##4) step(n##5) step(n##6) step(n##7) step(n##8) step(n##9)
#define EIGHTY(step) TEN(step, 1) TEN(step, 2) TEN(step, 3) TEN(step, 4) TEN(step, 5) TEN(step, 6) TEN(step, 7) TEN(step, 8)
#define DECLARE(n) static long cell##n;
#define BUMP(n) cell##n++, bad += cell##n != cell10;
EIGHTY(DECLARE)

static void many(long id) {
    long bad = 0;
    for (long i = 0; i < rounds / 16; i++) { EIGHTY(BUMP) }
    fault_if(bad);
}

static SHARED volatile long ticks;
static SHARED volatile long tocks;
static atomic_long handled;

static void on_alarm(int number) {
    long bad = ticks != tocks;
    ticks++, tocks++;
    fault_if(bad);
    handled++;
}

static void interrupt(long id) {
    if (id == 0) setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
    while (handled < 20)
        for (long i = 0; i < 1000; i++) ticks++, tocks++;
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
}

// The array is soon split. Each loop starts in chunks of its own, whose checks must not vouch for the middle.
enum { LAP = 64 };
static SHARED long cells[LAP * 3 / 2];

static void sweep(long id) {
    for (long lap = 0; lap < rounds / 16; lap++) {
        if (id % 2) for (long i = 0; i < LAP; i++) cells[i]++;
        else for (long i = LAP * 3 / 2 - 1; i >= LAP / 2; i--) cells[i]++;
    }
}
static int sweep_failed(void) {
    long sum = 0;
    for (long i = 0; i < LAP * 3 / 2; i++) sum += cells[i];
    return sum != threads * (rounds / 16) * LAP;
}

static const struct scene {
    const char *name;
    void (*play)(long id);
    int (*failed)(void);
} scenes[] = {
    {"increment", increment, increment_failed},
    {"increment_volatile", increment_volatile, increment_volatile_failed},
    {"sell", sell, sell_failed},
    {"check_then_use", check_then_use},
    {"check_then_loop", check_then_loop},
    {"tear", tear},
    {"cross", cross, cross_failed},
    {"write_skew", write_skew},
    {"join", join, join_failed},
    {"across_call", across_call},
    {"transfer", transfer, transfer_failed},
    {"many", many},
    {"sweep", sweep, sweep_failed},
    {"interrupt", interrupt},
}, *scene;

static void *actor(void *id) {
    pthread_barrier_wait(&gate);
    scene->play((long)id);
    return NULL;
}

int main(int count, char **arguments) {
    threads = atol(arguments[1]), rounds = atol(arguments[2]);
    signal(SIGALRM, on_alarm);
    pthread_barrier_init(&gate, NULL, threads);
    int played = 0;
    for (scene = scenes; scene < scenes + sizeof scenes / sizeof *scenes; scene++) {
        if (count > 3 && strcmp(arguments[3], scene->name) != 0) continue;
        pthread_t actors[threads];
        faults = 0;
        for (long id = 0; id < threads; id++) pthread_create(&actors[id], NULL, actor, (void *)id);
        for (long id = 0; id < threads; id++) pthread_join(actors[id], NULL);
        if (faults || (scene->failed && scene->failed())) printf("%s\n", scene->name);
        played++;
    }
    printf("played %d\n", played);
}
