// Time, randomness, ids, addresses, and input from files, pipes, sockets and mapped files.
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

static unsigned secret;

static void ambient(void) {
    struct timespec fine;
    struct timeval coarse;
    struct rusage usage;
    clock_gettime(CLOCK_MONOTONIC, &fine);
    gettimeofday(&coarse, NULL);
    getrusage(RUSAGE_SELF, &usage);
    printf("%ld %ld %ld %ld %llu\n", fine.tv_nsec, coarse.tv_usec, time(NULL), usage.ru_minflt, __rdtsc());
    printf("%d %d %d %lx\n", getpid(), gettid(), sched_getcpu(), *(long *)getauxval(AT_RANDOM));
    printf("%p %p %p %p %p %p\n", &fine, malloc(1), malloc(1 << 20), sbrk(4096), &secret, stdout);
}

static void files(void) {
    char name[] = "scratch-XXXXXX";
    int fd = mkstemp(name);
    for (int page = 0; page < 3; page++)
        pwrite(fd, &secret, sizeof secret, page * 4096);
    close(fd);
    fd = open(name, O_RDONLY);
    unsigned *mapped = mmap(NULL, 8196, PROT_READ, MAP_SHARED, fd, 0);
    struct stat status;
    fstat(fd, &status);
    printf("%s %lu %p %u %u\n", name, status.st_ino, mapped, mapped[0], mapped[2048]);
    DIR *folder = opendir(".");
    for (struct dirent *entry; (entry = readdir(folder));)
        if (!strcmp(entry->d_name, name))
            printf("listed %lu\n", entry->d_ino);
    unlink(name);
    printf("%d %s\n", open(name, O_RDONLY), strerror(ENOENT));

    char *moving = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    strcpy(moving, name);
    moving = mremap(moving, 4096, 64 << 20, MREMAP_MAYMOVE);
    printf("%p %s\n", moving, moving);
}

static void pipes(void) {
    int ends[2], waiting;
    unsigned short halves[2];
    pipe(ends);
    write(ends[1], &secret, sizeof secret);
    struct pollfd watched = {ends[0], POLLIN};
    poll(&watched, 1, -1);
    fd_set set = {0};
    FD_SET(ends[0], &set);
    printf("%d selected\n", select(1 << 20, &set, NULL, NULL, NULL));
    ioctl(ends[0], FIONREAD, &waiting);
    readv(ends[0], (struct iovec[]){{halves + 1, 2}, {halves, 2}}, 2);
    printf("%d %d %u %u\n", watched.revents, waiting, halves[0], halves[1]);
}

static void sockets(void) {
    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}}, peer;
    socklen_t length = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0), client = socket(AF_INET, SOCK_STREAM, 0);
    bind(listener, (struct sockaddr *)&address, length);
    listen(listener, 1);
    getsockname(listener, (struct sockaddr *)&address, &length);
    connect(client, (struct sockaddr *)&address, length);
    int server = accept(listener, (struct sockaddr *)&peer, &length), poller = epoll_create1(0);
    struct epoll_event event = {EPOLLIN, {.u32 = secret}}, ready;
    epoll_ctl(poller, EPOLL_CTL_ADD, server, &event);
    send(client, &secret, sizeof secret, 0);
    epoll_wait(poller, &ready, 1, -1);
    unsigned received = 0;
    struct iovec piece = {&received, sizeof received};
    recvmsg(server, &(struct msghdr){.msg_iov = &piece, .msg_iovlen = 1}, 0);
    printf("%d %d %u %u\n", address.sin_port, peer.sin_port, ready.data.u32, received);
}

int main(void) {
    getrandom(&secret, sizeof secret, 0);
    ambient();
    files();
    pipes();
    sockets();
    fflush(stdout);
    dprintf(dup(2), "through a copy of standard error: %u\n", secret);
    return secret % 50;
}
