// A timer's signals find threads at any place, and a blocked call, and a fault is handled.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

static volatile sig_atomic_t rings, woken;
static volatile long spins, seen[20];
static sigjmp_buf landing;
static int ends[2];

static void on_alarm(int number) {
    if (rings < 20)
        seen[rings++] = spins;
}

static void on_wake(int number, siginfo_t *info, void *context) { woken = info->si_pid; }

static void on_fault(int number, siginfo_t *info, void *context) {
    printf("fault at %p, handled at %p\n", info->si_addr, &number);
    siglongjmp(landing, 1);
}

static void *read_until_woken(void *unused) {
    char byte;
    long result = read(ends[0], &byte, 1);
    printf("read gave %ld, errno %d, sender %d\n", result, errno, woken);
    return NULL;
}

int main(void) {
    signal(SIGALRM, on_alarm);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 300}, {0, 300}}, NULL);
    while (rings < 20)
        spins++;
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    for (int ring = 0; ring < 20; ring++)
        printf("%ld ", seen[ring]);

    pthread_t reader;
    int tries = 0;
    pipe(ends);
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = on_wake, .sa_flags = SA_SIGINFO}, NULL);
    pthread_create(&reader, NULL, read_until_woken, NULL);
    for (; pthread_tryjoin_np(reader, NULL); tries++, usleep(200))
        pthread_kill(reader, SIGUSR1);
    printf("%d tries\n", tries);

    sigset_t held, none;
    sigemptyset(&none);
    sigfillset(&held);
    sigprocmask(SIG_BLOCK, &held, NULL);
    woken = 0;
    raise(SIGUSR1);
    printf("blocked: %d\n", woken);
    sigsuspend(&none);
    sigprocmask(SIG_SETMASK, &none, &held);
    printf("let in: %d %d\n", woken == getpid(), sigismember(&held, SIGSYS));

    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, NULL);
    volatile char *closed = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (int round = 0; round < 2; round++)
        if (!sigsetjmp(landing, 1))
            closed[round] = 1;
}
