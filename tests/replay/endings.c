// Children end in every way while their other threads still run and print.
//@ races
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile long count;

static void *chatter(void *unused) {
    for (;; count++)
        if (count % 5000 == 0)
            dprintf(1, "%ld ", count);
}

static void *finish_last(void *first) {
    pthread_join((pthread_t)first, NULL);
    return NULL;
}

static void *exit_too(void *unused) { exit(60); }

static int descend(volatile char *above) {
    volatile char here[256] = {*above};
    return descend(here) + here[0];
}

static void end(int how) {
    pthread_t thread;
    if (how == 0) {
        pthread_create(&thread, NULL, finish_last, (void *)pthread_self());
        pthread_exit(NULL);
    }
    pthread_create(&thread, NULL, chatter, NULL);
    while (count < 10000)
        sched_yield();
    switch (how) {
    case 1: exit(count % 50);
    case 2: _exit(count % 50);
    case 3: abort();
    case 4: *(volatile int *)8 = 0;
    case 5: descend(&(char){0});
    case 6: pthread_create(&thread, NULL, exit_too, NULL), usleep(100), _exit(61);
    case 7: ualarm(100, 0);
    }
    for (;;)
        pause();
}

int main(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    for (int how = 0; how < 8; how++) {
        int status;
        pid_t child = fork();
        if (!child)
            end(how);
        waitpid(child, &status, 0);
        dprintf(1, "\n%d ended with %#x\n", child, status);
    }
}
