// Threads meet in stdio, `rand`, the heap, the loader and every kind of lock, and come and go.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { THREADS = 4, ROUNDS = 100 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_spinlock_t spin;
static pthread_barrier_t barrier;
static sem_t finished;
static char *passed, trail[THREADS * ROUNDS * 8];

static void begin(void) { printf("%d was first\n", gettid()); }

static void *work(void *name) {
    int refused = 0, timed_out = 0;
    printf("%s %d\n", (char *)name, pthread_barrier_wait(&barrier));
    pthread_once(&once, begin);
    void *library = dlopen("libm.so.6", RTLD_NOW);
    for (int round = 0; round < ROUNDS; round++) {
        char *block = malloc(16 + rand() % 3000);
        sprintf(block, "%s%d", (char *)name, round);
        while (pthread_mutex_trylock(&mutex))
            refused++, sched_yield();
        printf("%p %s\n", block, passed ? passed : "");
        free(passed);
        passed = block;
        pthread_cond_signal(&changed);
        if (round % 25 == 0) {
            struct timespec soon;
            clock_gettime(CLOCK_REALTIME, &soon);
            soon.tv_nsec += soon.tv_nsec < 999000000 ? 100000 : 0;
            timed_out += pthread_cond_timedwait(&changed, &mutex, &soon) != 0;
        }
        pthread_mutex_unlock(&mutex);
        pthread_rwlock_wrlock(&shared);
        pthread_spin_lock(&spin);
        strcat(trail, name);
        pthread_spin_unlock(&spin);
        pthread_rwlock_unlock(&shared);
    }
    printf("%s: %d %d %p %p\n", (char *)name, refused, timed_out, &refused, dlsym(library, "cos"));
    dlclose(library);
    sem_post(&finished);
    return NULL;
}

static void farewell(void *unused) { puts("cancelled"); }

static void *sleep_for_ever(void *unused) {
    pthread_cleanup_push(farewell, NULL);
    for (sem_post(&finished);;)
        pause();
    pthread_cleanup_pop(0);
}

int main(void) {
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, THREADS);
    pthread_spin_init(&spin, 0);
    sem_init(&finished, 0, 0);
    for (int wave = 0; wave < 2; wave++) {
        for (int index = 0; index < THREADS; index++) {
            pthread_create(&thread, NULL, work, (char *[]){"a", "b", "c", "d"}[index]);
            pthread_detach(thread);
        }
        for (int index = 0; index < THREADS; index++)
            sem_wait(&finished);
    }
    puts(trail);
    pthread_create(&thread, NULL, sleep_for_ever, NULL);
    sem_wait(&finished);
    pthread_cancel(thread);
    return pthread_join(thread, NULL);
}
