// Threads that share memory in one way or another. Each scene prints a digest of all that its threads
// saw, which depends on their schedule, and checks what does not. The arguments may name one scene, and
// its size.
//@ races
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 3 };
static long rounds;

static uintptr_t mix(uintptr_t digest, uintptr_t value) { return (digest ^ value) * 0x100000001b3 + 1; }

static uintptr_t run(void *(*routine)(void *)) {
    pthread_t threads[THREADS];
    uintptr_t digest = 0;
    for (uintptr_t i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, routine, (void *)i);
    for (int i = 0; i < THREADS; i++) {
        void *seen;
        pthread_join(threads[i], &seen);
        digest = mix(digest, (uintptr_t)seen);
    }
    return digest;
}

// Lets the others in on one core too.
static void now_and_then(long i) {
    if (i % 64 == 0) sched_yield();
}

static volatile long counter;
static void *counts(void *unused) {
    uintptr_t digest = 0;
    for (long i = 0; i < rounds; i++) {
        long seen = counter;
        counter = seen + 1;
        digest = mix(digest, seen);
        now_and_then(i);
    }
    return (void *)digest;
}

static uint32_t table[1 << 14];
static void *scatters(void *number) {
    uintptr_t digest = (uintptr_t)number;
    for (long i = 0; i < rounds; i++) {
        digest = mix(digest, table[digest >> 20 & 0x3fff]);
        table[digest >> 30 & 0x3fff] = digest;
        now_and_then(i);
    }
    return (void *)digest;
}

// Each copy needs every chunk of both at once.
static char *buffers[2];
static void *copies(void *number) {
    enum { SIZE = 16 << 10 };
    uintptr_t digest = (uintptr_t)number;
    for (long i = 0; i < rounds / 16; i++) {
        char *to = buffers[digest >> 20 & 1], *from = buffers[~digest >> 20 & 1];
        size_t at = (digest >> 24) % (SIZE - 1);
        from[at] = digest >> 40 | 1;
        memmove(to, from, i % 4 ? at : SIZE - 1);
        to[(digest >> 44) % SIZE] = 0;
        digest = mix(digest, strlen(from) + (strchr(to, 'a') != 0));
        now_and_then(16 * i);
    }
    return (void *)digest;
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_spinlock_t spin;
static pthread_barrier_t barrier;
static sem_t semaphore;
static long totals[4], turn;
static void *locks(void *number) {
    uintptr_t digest = 0;
    for (long i = 0; i < rounds / 8; i++) {
        while (i % 2 ? pthread_mutex_lock(&mutex) : pthread_mutex_trylock(&mutex)) digest += !sched_yield();
        digest = mix(digest, totals[0]++);
        pthread_mutex_unlock(&mutex);
        pthread_rwlock_wrlock(&rwlock);
        digest = mix(digest, totals[1]++);
        pthread_rwlock_unlock(&rwlock);
        pthread_spin_lock(&spin);
        digest = mix(digest, totals[2]++);
        pthread_spin_unlock(&spin);
        sem_wait(&semaphore);
        digest = mix(digest, totals[3]++);
        sem_post(&semaphore);
        if (i % 32 == 0) {
            pthread_barrier_wait(&barrier);
            pthread_mutex_lock(&mutex);
            while (turn % THREADS != (long)number) pthread_cond_wait(&condition, &mutex);
            turn++;
            pthread_cond_broadcast(&condition);
            pthread_mutex_unlock(&mutex);
        }
    }
    return (void *)digest;
}

// Blocks go from thread to thread through atomics, and come back as other blocks.
static _Atomic(long *) letter;
static atomic_long tickets;
static void *swaps(void *unused) {
    uintptr_t digest = 0;
    for (long i = 0; i < rounds; i++) {
        long *own = malloc(sizeof *own);
        *own = atomic_fetch_add_explicit(&tickets, 1, memory_order_relaxed);
        long *other = atomic_exchange(&letter, own);
        digest = mix(digest, other ? *other + (uintptr_t)other : 0);
        free(other);
        now_and_then(i);
    }
    return (void *)digest;
}

// Locals of the main thread, which keeps using its stack meanwhile.
static volatile long *volatile lent;
static void *borrows(void *number) {
    uintptr_t digest = 0;
    for (long i = 0; i < rounds; i++) digest = mix(digest, lent[(i + (long)number) % 64]++), now_and_then(i);
    return (void *)digest;
}
static void *lends(void *unused) { return (void *)run(borrows); }

// Nobody blocks or yields, so each hand-over needs an answer from a running thread.
static volatile long baton;
static void *spins(void *number) {
    uintptr_t spun = 0;
    for (long lap = 0; lap < 2; lap++) {
        while (baton != lap * THREADS + (long)number) spun++;
        baton++;
    }
    return (void *)spun;
}

static void clean_up(void *unused) { counter++, pthread_mutex_unlock(&mutex); }
static void *waits_for_ever(void *unused) {
    pthread_mutex_lock(&mutex);
    pthread_cleanup_push(clean_up, 0);
    counter++;
    sem_post(&semaphore);
    for (;;) pthread_cond_wait(&condition, &mutex);
    pthread_cleanup_pop(0);
}

static atomic_long laps;
static void *runs_for_ever(void *unused) {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, 0);
    for (;;) laps++;
}

// It is still counting when the process ends.
static void *lingers(void *unused) {
    for (long i = 0;; i++) counter++, now_and_then(i);
}

// A thread owns the counter, and then blocks until another has used that.
static int pipes[2];
static void *sleeps(void *way) {
    char byte;
    long result;
    counter++;
    sem_post(&semaphore);
    switch ((long)way) {
    case 0: return (void *)read(pipes[0], &byte, 1);
    case 1: return (void *)syscall(SYS_read, pipes[0], &byte, 1);
    case 2: return (void *)(long)(getc(fdopen(dup(pipes[0]), "r")) == 'x');
    case 3:
        __asm__ volatile("syscall" : "=a"(result) : "a"(SYS_read), "D"(pipes[0]), "S"(&byte), "d"(1) : "rcx", "r11", "memory");
        return (void *)result;
    default: read(pipes[0], &byte, 1), pthread_exit((void *)1);
    }
}

static void play(const char *scene) {
    uintptr_t digest = 0;
    pthread_t thread;
    void *result;
    counter = 0;
    if (!strcmp(scene, "counter")) {
        digest = run(counts);
        printf("lost %ld\n", THREADS * rounds - counter);
    } else if (!strcmp(scene, "table")) {
        digest = run(scatters);
    } else if (!strcmp(scene, "copies")) {
        for (int i = 0; i < 2; i++) buffers[i] = calloc(16, 1024);
        digest = run(copies);
    } else if (!strcmp(scene, "locks")) {
        pthread_spin_init(&spin, 0), pthread_barrier_init(&barrier, 0, THREADS), sem_init(&semaphore, 0, 1);
        digest = run(locks);
        for (int i = 0; i < 4; i++) assert(totals[i] == THREADS * (rounds / 8));
    } else if (!strcmp(scene, "atomics")) {
        digest = run(swaps);
        assert(tickets == THREADS * rounds);
    } else if (!strcmp(scene, "stack")) {
        volatile long locals[64] = {0};
        lent = locals;
        pthread_create(&thread, 0, lends, 0);
        digest = (uintptr_t)borrows(0);
        pthread_join(thread, &result);
        digest = mix(digest, (uintptr_t)result);
    } else if (!strcmp(scene, "generations")) {
        for (int i = 0; i < 8; i++) digest = mix(digest, run(counts));
    } else if (!strcmp(scene, "fork")) {
        int status;
        digest = run(counts);
        fflush(stdout);
        if (fork() == 0) printf("child saw %lx\n", run(counts)), exit(0);
        assert(wait(&status) > 0 && status == 0);
    } else if (!strcmp(scene, "spinning")) {
        digest = run(spins);
        assert(baton == 2 * THREADS);
    } else if (!strcmp(scene, "cancelling")) {
        sem_init(&semaphore, 0, 0);
        pthread_create(&thread, 0, waits_for_ever, 0);
        sem_wait(&semaphore);
        pthread_cancel(thread);
        pthread_join(thread, &result);
        assert(result == PTHREAD_CANCELED && counter == 2);
        pthread_create(&thread, 0, runs_for_ever, 0);
        while (laps < 100) sched_yield();
        pthread_cancel(thread);
        pthread_join(thread, &result);
        assert(result == PTHREAD_CANCELED);
        digest = laps;
    } else if (!strcmp(scene, "lingering")) {
        pthread_create(&thread, 0, lingers, 0);
        while ((digest = counter) == 0) sched_yield();
    } else {
        assert(!strcmp(scene, "blocking") && !pipe(pipes) && !sem_init(&semaphore, 0, 0));
        for (long way = 0; way < 5; way++) {
            pthread_create(&thread, 0, sleeps, (void *)way);
            sem_wait(&semaphore);
            counter++;
            assert(write(pipes[1], "x", 1) == 1 && !pthread_join(thread, &result) && result == (void *)1);
        }
        assert(counter == 10);
    }
    printf("%s saw %lx\n", scene, digest);
}

int main(int argc, char **argv) {
    static const char *const SCENES[] = {"counter", "table", "copies", "locks", "atomics", "stack", "generations",
                                         "fork", "spinning", "cancelling", "blocking", "lingering"};
    rounds = argc > 2 ? atol(argv[2]) : 512;
    for (size_t i = 0; i < sizeof SCENES / sizeof *SCENES; i++)
        if (argc < 2 || !strcmp(argv[1], SCENES[i])) play(SCENES[i]);
}
