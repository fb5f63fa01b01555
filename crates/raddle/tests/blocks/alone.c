/* What a block means on one thread. */
#include "scenes.h"
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

void other_add(long *to, long amount);
void other_fill(long *start, int count, long value);
int other_count_calls(void);
void other_rename(char *name, const char *to);
void other_format(char *text, int number);

long x, y, row[5000];
volatile int yes = 1;

static void cancel_restores_memory_and_locals(void) {
    struct __attribute__((packed)) { char c; short s; long l; long double d; char tail[45]; } odd = {1, 2, 3, 4, "tail"}, copy;
    static __thread int own = 7;
    int scalar = 1, array[9] = {0};
    memcpy(&copy, &odd, sizeof odd);
    x = 5;
    RADDLE_ATOMIC {
        x = 6, scalar = 2, own++;
        for (int i = yes; i < 9; i++) array[i] = i;
        for (int i = 0; i < 5000; i++) row[i] = i;
        odd.c = odd.s = odd.l = odd.d = 9;
        memset(odd.tail, 'x', sizeof odd.tail - yes);
        if (yes) raddle_cancel();
    }
    CHECK(x == 5 && scalar == 1 && own == 7 && array[yes + 3] == 0 && row[4999] == 0);
    CHECK(!memcmp(&copy, &odd, sizeof odd));
    RADDLE_ATOMIC x++, scalar++, array[yes]++;
    CHECK(x == 6 && scalar == 2 && array[1] == 1);
}

static __attribute__((noinline)) void descend(int depth) {
    long local = depth;
    RADDLE_ATOMIC {
        y += local++;
        if (depth) descend(depth - 1);
        if (depth == 2) raddle_cancel();
    }
    CHECK(local == depth + (depth != 2));
}

static void nesting_is_closed(void) {
    x = y = 0;
    RADDLE_ATOMIC {
        int inner[2] = {1, 1};
        x = 1;
        RADDLE_ATOMIC {
            x = 2, inner[yes] = 2;
            raddle_cancel();
        }
        CHECK(x == 1 && inner[yes] == 1);
        RADDLE_ATOMIC y = 3;
        raddle_cancel();
    }
    CHECK(x == 0 && y == 0);
    descend(4);
    CHECK(y == 4 + 3);
}

static __attribute__((noinline)) long leave_by_return(void) {
    RADDLE_ATOMIC RADDLE_ATOMIC return ++x;
    return -1;
}

static void *read_x(void *unused) { return (void *)x; }

static void every_way_out_commits(void) {
    int i;
    x = 0;
    for (i = 0;; i++) {
        RADDLE_ATOMIC {
            x++;
            if (i < 2) continue;
            RADDLE_ATOMIC if (i == 3) break;
        }
        x += 10;
    }
    CHECK(i == 3 && x == 14 && leave_by_return() == 15);
    RADDLE_ATOMIC {
        x++;
        if (yes) goto out;
        x++;
    }
out:
    if (!yes) RADDLE_ATOMIC x = 0; else x++;
    CHECK(x == 17);
    /* Were any block still open, it would keep the other thread out for ever. */
    together(1, read_x);
}

static long mapped_pages(void) {
    long pages;
    FILE *sizes = fopen("/proc/self/statm", "r");
    CHECK(fscanf(sizes, "%ld", &pages) == 1 && !fclose(sizes));
    return pages;
}

static void heap_is_undone(void) {
    char *kept = strdup("kept"), *made = 0;
    long pages = mapped_pages();
    for (int i = 0; i < 300; i++) {
        RADDLE_ATOMIC {
            made = malloc(1 << 24);
            CHECK(made);
            made[0] = kept[0] = 'x';
            kept = realloc(kept, 1000);
            free(kept);
            raddle_cancel();
        }
    }
    /* Had the blocks leaked, they would take more than a million pages. */
    CHECK(!made && !strcmp(kept, "kept") && mapped_pages() - pages < 100000);
    RADDLE_ATOMIC {
        char *old = kept;
        kept = realloc(kept, 1000);
        made = calloc(3, 1);
        CHECK(made != old && !made[2] && kept[3] == 't');
    }
    free(kept), free(made);
}

static void atomics_are_undone(void) {
    static _Atomic long shared;
    _Atomic int own = 0;
    /* The second time, the thread has a permit already. */
    for (int i = 0; i < 2; i++, shared++) RADDLE_ATOMIC {
        shared += 2, own += 2;
        if (yes) raddle_cancel();
    }
    CHECK(shared == 2 && own == 0);
}

static void ordinary_code_is_undone(void) {
    void (*volatile pointer)(long *, long) = other_add;
    char name[16] = "old", digits[] = "12 rest", *end = 0;
    long local = 1;
    other_add(&x, -x), other_fill(row, 5000, 1);
    int calls = other_count_calls();
    RADDLE_ATOMIC {
        other_add(&x, 1), other_add(&x, 1), pointer(&local, 1), other_fill(row, 5000, 2);
        other_count_calls(), other_rename(name, "new"), strcat(name, digits + yes);
        CHECK(x == 2 && local == 2 && strlen(name) == 9 && strtol(digits, &end, 10) == 12);
        raddle_cancel();
    }
    CHECK(x == 0 && local == 1 && row[0] == 1 && row[4999] == 1 && !strcmp(name, "old") && !end);
    CHECK(other_count_calls() == calls + 1);
}

static int compare(const void *left, const void *right) { return *(int *)left - *(int *)right; }
static jmp_buf place;
static __attribute__((noinline)) int jump_within(void) {
    if (setjmp(place)) return 1;
    longjmp(place, 1);
}

static void an_irrevocable_block_may_hold_a_revocable_one(void) {
    int numbers[] = {3, 1, 2};
    char text[16];
    RADDLE_ATOMIC {
        x = 1;
        qsort(numbers, 3, sizeof *numbers, compare), other_format(text, 42), sched_yield();
        CHECK(jump_within());
        RADDLE_ATOMIC {
            x = 2;
            raddle_cancel();
        }
    }
    CHECK(x == 1 && numbers[0] == 1 && !strcmp(text, "42"));
}

static void an_aligned_allocation_is_undone(void) {
    static void *made;
    RADDLE_ATOMIC {
        if (!posix_memalign(&made, 64, 8)) raddle_cancel();
    }
    CHECK(!made);
}

static volatile int alarms;
static void count_alarm(int number) { alarms++; }

static void a_cancel_loses_no_signal(void) {
    signal(SIGALRM, count_alarm);
    RADDLE_ATOMIC {
        ualarm(2000, 0);
        RADDLE_ATOMIC {
            for (int i = 0; i < 20000 && !alarms; i++) linger(100);
            raddle_cancel();
        }
    }
    for (int i = 0; i < 5000 && !alarms; i++) usleep(1000);
    CHECK(alarms == 1);
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

/* Sends the thread a signal without making its block irrevocable. */
static void signal_unseen(long process, long signal) {
    long number = 234;
    __asm__ volatile(".byte 0x0f, 0x05" : "+a"(number) : "D"(process), "S"(process), "d"(signal) : "rcx", "r11");
}

/* A retry that nothing wakes sleeps for a second. The best of several tries leaves out the machine's pauses. */
static void a_signal_ends_a_retry(void) {
    long process = getpid();
    signal(SIGALRM, count_alarm);
    for (int is_held_back = 0; is_held_back < 2; is_held_back++) {
        for (int tries = 1;; tries++) {
            double start = seconds();
            alarms = 0;
            if (!is_held_back) ualarm(5000, 0);
            RADDLE_ATOMIC if (!alarms) {
                if (is_held_back) signal_unseen(process, SIGALRM);
                raddle_retry();
            }
            if (seconds() - start < 0.9) break;
            CHECK(tries < 5);
        }
    }
}

MAIN(SCENE(cancel_restores_memory_and_locals), SCENE(nesting_is_closed), SCENE(every_way_out_commits),
     SCENE(heap_is_undone), SCENE(atomics_are_undone), SCENE(ordinary_code_is_undone),
     SCENE(an_aligned_allocation_is_undone), SCENE(a_cancel_loses_no_signal), SCENE(a_signal_ends_a_retry),
     SCENE(an_irrevocable_block_may_hold_a_revocable_one))
