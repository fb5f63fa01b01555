// Uses of the kernel that are easy to record wrongly. Each must also do what it does unrecorded.
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <xmmintrin.h>

static sigjmp_buf landing;
static pthread_mutex_t robust;

static void on_fault(int number) {
    dprintf(1, "a fault on a small stack\n");
    siglongjmp(landing, 1);
}

static void change_rounding(int number) { _MM_SET_ROUNDING_MODE(_MM_ROUND_UP); }

static void signals(void) {
    stack_t small = {malloc(8192), 0, 8192}, seen;
    assert(!sigaltstack(NULL, &seen) && seen.ss_flags == SS_DISABLE);
    assert(!sigaltstack(&small, NULL) && !sigaltstack(NULL, &seen) && seen.ss_sp == small.ss_sp);
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = on_fault, .sa_flags = SA_ONSTACK}, NULL);
    if (!sigsetjmp(landing, 1))
        *(volatile int *)8 = 0;
    signal(SIGUSR1, change_rounding);
    raise(SIGUSR1);
    assert(_MM_GET_ROUNDING_MODE() == _MM_ROUND_NEAREST);
    assert(syscall(SYS_rt_sigprocmask, ~0, 8, NULL, 8) == -1 && errno == EFAULT);
}

static void memory(void) {
    int *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    *shared = 7;
    assert(!madvise(shared, 4096, MADV_DONTNEED) && *shared == 7);
    int *private = mmap(shared, 4096, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    *private = 7;
    assert(!madvise(private, 4096, MADV_DONTNEED) && *(volatile int *)private == 0);

    struct rlimit limit;
    getrlimit(RLIMIT_STACK, &limit);
    if (limit.rlim_cur < 32 << 20 && limit.rlim_max >= 32 << 20) {
        limit.rlim_cur = 32 << 20;
        assert(!setrlimit(RLIMIT_STACK, &limit));
        volatile char deep[limit.rlim_cur / 2];
        deep[0] = 1;
    }
}

static void *die_holding(void *unused) { return pthread_mutex_lock(&robust), NULL; }

static void others(void) {
    pthread_mutexattr_t attributes;
    pthread_t thread;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&robust, &attributes);
    pthread_create(&thread, NULL, die_holding, NULL);
    pthread_join(thread, NULL);
    assert(pthread_mutex_lock(&robust) == EOWNERDEAD);

    static const struct timespec constant = {0, 1000};
    socklen_t length = 0;
    assert(!nanosleep(&constant, (struct timespec *)&constant));
    assert(!getsockname(socket(AF_INET, SOCK_DGRAM, 0), &(struct sockaddr){0}, &length) && length);
    int copy = fcntl(1, F_DUPFD_CLOEXEC, 0);
    if (!fork())
        execl("/no/such/program", "none", NULL), _exit(fcntl(copy, F_GETFD));
    int status;
    assert(wait(&status) > 0 && WEXITSTATUS(status) == FD_CLOEXEC);

    unsigned char is_zero;
    long id = SYS_getpid;
    __asm__ volatile("cmp %%eax, %%eax; syscall; setz %1" : "+a"(id), "=r"(is_zero) : : "rcx", "r11");
    assert(is_zero);
    printf("%ld\n", id);
}

int main(void) {
    others();
    signals();
    memory();
}
