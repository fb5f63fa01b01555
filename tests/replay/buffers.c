// Races with the kernel, on the buffers of `read` and `write`.
//@ races
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static volatile unsigned char noise[3000], line[] = "aaaaaaa\n";
static atomic_int has_begun, is_done;

static void *meddle(void *unused) {
    unsigned long sum = 0;
    for (has_begun = 1; !is_done;) {
        sum = sum * 31 + noise[sum % sizeof noise];
        line[sum % 7] = 'a' + sum % 26;
    }
    return (void *)sum;
}

int main(void) {
    pthread_t thread;
    void *sum;
    int source = open("/dev/urandom", O_RDONLY);
    pthread_create(&thread, NULL, meddle, NULL);
    while (!has_begun);
    for (int round = 0; round < 40; round++) {
        read(source, (void *)noise, sizeof noise);
        write(1, (void *)line, 8);
    }
    is_done = 1;
    pthread_join(thread, &sum);
    printf("%p\n", sum);
    // A bad buffer is still the kernel's to refuse.
    void *closed = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (read(source, closed, 8) != -1 || errno != EFAULT || read(source, (void *)"constant", 8) != -1) return 64;
}
