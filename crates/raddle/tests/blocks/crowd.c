/* Blocks against one another, and against plain accesses, on more threads than cores. */
#include "scenes.h"
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef ROUNDS
#define ROUNDS 1000
#endif
enum { THREADS = 6, ACCOUNTS = 40 };

void other_add(long *to, long amount);
void other_rename(char *name, const char *to);

static unsigned next(unsigned *seed) { return (*seed = *seed * 1103515245 + 12345) >> 16; }

/* Half the accounts are objects of their own, and half share one that gets split. */
static long *accounts[ACCOUNTS], shared_row[ACCOUNTS * 8];

static long total(void) {
    long sum = 0;
    RADDLE_ATOMIC for (int i = 0; i < ACCOUNTS; i++) sum += *accounts[i];
    return sum;
}

static void *transfer(void *number) {
    unsigned seed = (long)number;
    long done = 0, tried[4] = {0};
    for (int i = 0; i < ROUNDS; i++) {
        RADDLE_ATOMIC {
            long *from = accounts[next(&seed) % ACCOUNTS], *to = accounts[next(&seed) % ACCOUNTS];
            *from -= 5, done++, tried[i % 4]++;
            linger(i % 16);
            if (i % 3) *to += 5; else other_add(to, 5);
            if (i % 10 == 9) raddle_cancel();
        }
        if (i % 64 == 0) CHECK(total() == 0);
    }
    CHECK(done == ROUNDS - ROUNDS / 10 && done == tried[0] + tried[1] + tried[2] + tried[3]);
    return 0;
}

static void transfers(void) {
    for (int i = 0; i < ACCOUNTS; i++) accounts[i] = i % 2 ? &shared_row[i * 8] : calloc(1, 8);
    together(THREADS, transfer);
    CHECK(total() == 0);
}

/* Each block holds what the other wants next, so one has to give way, and gets its locals back. */
static volatile long left, right;
static long attempts;

static void *cross(void *number) {
    volatile long *first = number ? &left : &right, *second = number ? &right : &left;
    long sum = (long)number;
    RADDLE_ATOMIC {
        sum += ++*first;
        add_unseen(&attempts, 1);
        while (add_unseen(&attempts, 0) < 2) preempt();
        sum += ++*second;
    }
    CHECK(sum == (long)number + 2 || sum == (long)number + 4);
    return 0;
}

static void a_deadlock_is_broken(void) {
    together(2, cross);
    CHECK(left == 2 && right == 2 && add_unseen(&attempts, 0) > 2);
}

/* A plain read sees neither the middle of a block nor what one has undone. */
static volatile long even, is_over;

static void *add_twice_or_look(void *number) {
    if ((long)number >= 2) {
        for (int i = 1; is_over < 2; i++) {
            CHECK(even % 2 == 0);
            if (i % 64 == 0) sched_yield();
        }
        return 0;
    }
    for (int i = 0; i < ROUNDS; i++) RADDLE_ATOMIC {
        even++;
        linger(20);
        if (i % 2) raddle_cancel();
        even++;
    }
    RADDLE_ATOMIC is_over++;
    return 0;
}

static void odd_values(void) {
    together(4, add_twice_or_look);
    CHECK(even == 2 * ROUNDS);
}

/* A plain write neither changes what a block has read nor is lost to its rollback. */
static volatile long written;

static void *write_or_read_twice(void *number) {
    for (long i = 1; i <= ROUNDS; i++) {
        if (!number) {
            CHECK(written == i - 1);
            written = i;
        } else RADDLE_ATOMIC {
            long first = written;
            linger(20);
            CHECK(written == first);
            written = -1;
            raddle_cancel();
        }
    }
    return 0;
}

static void plain_writes(void) { together(3, write_or_read_twice); }

/* Plain code loses one object while it waits for another, and must take it back although it has checked it. */
static volatile long lost, awaited;
static long stage;

static __attribute__((noinline)) long read_around_a_wait(void) {
    long first = lost;
    add_unseen(&stage, 1);
    long second = awaited;
    return first + second + lost;
}

static void *lose_or_take(void *number) {
    if (number == (void *)1) RADDLE_ATOMIC {
        awaited = 2;
        add_unseen(&stage, 1);
        while (add_unseen(&stage, 0) < 3) preempt();
    }
    while (add_unseen(&stage, 0) < (number ? 2 : 1)) preempt();
    if (number == (void *)2) RADDLE_ATOMIC {
        lost = 1;
        add_unseen(&stage, 1);
        for (int i = 0; i < 200 && add_unseen(&stage, 0) < 100; i++) preempt(), linger(200);
        raddle_cancel();
    }
    if (!number) CHECK(read_around_a_wait() == 2), add_unseen(&stage, 100);
    return 0;
}

static void a_slow_path_takes_back_what_it_lost(void) {
    /* So that no swap of a hypothesis is left to drop the permits. */
    for (int i = 0; i < 2; i++) {
        RADDLE_ATOMIC lost += awaited, awaited = 0;
        lost = awaited;
    }
    together(3, lose_or_take);
}

/* A block that has written a whole object keeps the chunks that it is split into. */
static volatile long *volatile table;

static void *mark_or_look(void *number) {
    for (int i = 0; i < 20; i++) {
        volatile long *cell = &table[i * 16];
        if ((long)number % 2) CHECK(*cell == 0), preempt();
        else RADDLE_ATOMIC {
            *cell = 1, linger(20), preempt(), cell[64] = 1;
            raddle_cancel();
        }
    }
    return 0;
}

static void a_split_shows_no_half(void) {
    for (int i = 0; i < 10; i++) table = calloc(512, sizeof *table), together(4, mark_or_look);
}

struct item { volatile long a, b; };
static struct item *volatile slot;

/* One thread publishes an item with plain writes, takes it back in a block, and then uses it alone. */
static void *own_or_use(void *number) {
    for (int i = 0; i < ROUNDS; i++) {
        if (number) {
            RADDLE_ATOMIC if (slot) {
                CHECK(slot->a == slot->b && slot->a > 0);
                slot->a++, linger(20), slot->b++;
            }
            continue;
        }
        struct item *item = malloc(sizeof *item);
        item->a = item->b = 1;
        if (i % 2) slot = item; else RADDLE_ATOMIC slot = item;
        linger(50);
        RADDLE_ATOMIC slot = 0;
        CHECK(item->a == item->b);
        item->a = -1, linger(20), item->b = -2;
        CHECK(item->a == -1 && item->b == -2);
        free(item);
    }
    return 0;
}

static void privatisation_and_publication(void) { together(4, own_or_use); }

static struct node { struct node *next; long value; } *stack;
static long height, popped;

static void *push_or_pop(void *number) {
    for (long i = 0; i < ROUNDS / 4; i++) RADDLE_ATOMIC {
        if ((long)number % 2) {
            struct node *node = malloc(sizeof *node);
            *node = (struct node){stack, i};
            stack = node;
            if (++height > 3) raddle_retry();
        } else {
            if (!stack) raddle_retry();
            struct node *node = stack;
            stack = node->next, popped += node->value, height--;
            free(node);
        }
    }
    return 0;
}

static void retry_waits(void) {
    together(THREADS, push_or_pop);
    CHECK(!stack && popped == THREADS / 2 * (ROUNDS / 4L * (ROUNDS / 4 - 1) / 2));
}

static char name[600] = "a";

static void *rename_or_measure(void *number) {
    char text[600] = {0};
    memset(text, 'a' + (long)number, 100 + 90 * (long)number);
    for (int i = 0; i < ROUNDS / 4; i++) RADDLE_ATOMIC {
        size_t length = strlen(name);
        CHECK(length == 1 || (length == 100 + 90u * (name[0] - 'a') && name[length - 1] == name[0]));
        other_rename(name, text);
    }
    return 0;
}

static void strings(void) { together(THREADS, rename_or_measure); }

static int ends[2];
static long sequence;

static void *write_in_order(void *number) {
    for (int i = 0; i < 100; i++) RADDLE_ATOMIC {
        long own = ++sequence;
        linger(20);
        if ((long)number % 2) sequence--; else CHECK(write(ends[1], &own, 8) == 8);
    }
    return 0;
}

static void output_happens_once(void) {
    CHECK(!pipe(ends));
    together(THREADS, write_in_order);
    close(ends[1]);
    long got, count = 0;
    while (read(ends[0], &got, 8) == 8) CHECK(got == ++count);
    CHECK(count == 100 * THREADS / 2);
}

/* A long block commits although short ones, and plain writes, never stop touching what it reads. */
static volatile long cells[8][32], has_committed;

static void *long_or_short(void *number) {
    for (int i = 0; number && !has_committed; i++) {
        if ((long)number % 2) cells[i % 8][0]++; else RADDLE_ATOMIC cells[i % 8][0]++;
    }
    for (int round = 0; !number && round < 5; round++) RADDLE_ATOMIC {
        for (int i = 0; i < 8; i++) cells[i][0]++, linger(2000);
    }
    has_committed = 1;
    return 0;
}

static void nobody_starves(void) { together(4, long_or_short); }

static volatile long handled;
static void handle(int signal) {
    CHECK(even % 2 == 0);
    RADDLE_ATOMIC handled++;
}

static pthread_t target;
static void *pester(void *unused) {
    for (long sent = 0; sent < 20; sent++) {
        pthread_kill(target, SIGUSR1);
        while (handled == sent) sched_yield();
    }
    return 0;
}

static void signals_wait_for_the_end(void) {
    pthread_t thread;
    signal(SIGUSR1, handle);
    target = pthread_self();
    pthread_create(&thread, 0, pester, 0);
    while (handled < 10) RADDLE_ATOMIC {
        even++, linger(200);
        raddle_cancel();
    }
    RADDLE_ATOMIC if (handled < 20) raddle_retry();
    pthread_join(thread, 0);
}

static void *fork_or_add(void *number) {
    while (number && !is_over) RADDLE_ATOMIC even++, linger(200), even++;
    for (int i = 0, status; !number && i < 5; i++) {
        if (!fork()) {
            RADDLE_ATOMIC even += 2;
            _Exit(even % 2);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
    is_over = 1;
    return 0;
}

static void a_child_sees_no_half(void) {
    is_over = 0;
    together(2, fork_or_add);
}

static void *exit_inside(void *unused) {
    RADDLE_ATOMIC {
        even += 2;
        pthread_exit(0);
    }
    return 0;
}

static void an_exit_commits(void) {
    even = 0;
    together(3, exit_inside);
    CHECK(even == 6);
}

MAIN(SCENE(transfers), SCENE(a_deadlock_is_broken), SCENE(odd_values), SCENE(plain_writes),
     SCENE(a_slow_path_takes_back_what_it_lost), SCENE(a_split_shows_no_half),
     SCENE(privatisation_and_publication), SCENE(retry_waits), SCENE(strings), SCENE(output_happens_once),
     SCENE(nobody_starves), SCENE(signals_wait_for_the_end), SCENE(a_child_sees_no_half), SCENE(an_exit_commits))
