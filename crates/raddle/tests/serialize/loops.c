// A loop keeps its checks' results. Here it must not: it goes on into another mapping, or a handler gives way.
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096, INTS = PAGE / sizeof(int), LAPS = 5000, ROUNDS = 5000000 };

// Dwells between the load and the store.
#define INCREMENT(place) ({ int seen = place; __asm__(".rept 40; imul $1, %0, %0; .endr" : "+r"(seen)); place = seen + 1; })

static volatile int *pages, counter;
static atomic_int has_faulted, has_taken;

static void *up(void *unused) {
    volatile int *array = pages;
    for (int lap = 0; lap < LAPS; lap++)
        for (long i = 0; i < 2 * INTS; i++) INCREMENT(array[i]);
    return 0;
}

static void down(void) {
    volatile int *array = pages;
    for (int lap = 0; lap < LAPS; lap++)
        for (long i = 3 * INTS - 1; i >= INTS; i--) INCREMENT(array[i]);
}

static void on_fault(int number) {
    has_faulted = 1;
    while (!has_taken) usleep(100);
    mprotect((void *)pages, PAGE, PROT_READ | PROT_WRITE);
}

static void *take(void *unused) {
    while (!has_faulted) usleep(100);
    INCREMENT(counter);
    has_taken = 1;
    for (long i = 1; i < ROUNDS; i++) INCREMENT(counter);
    return 0;
}

int main(void) {
    pages = mmap(0, 3 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    munmap((void *)pages, 3 * PAGE);
    for (int page = 0; page < 3; page++)
        mmap((void *)(pages + page * INTS), PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    pthread_t other;
    pthread_create(&other, 0, up, 0);
    down();
    pthread_join(other, 0);
    for (int i = INTS; i < 2 * INTS; i++) assert(pages[i] == 2 * LAPS);

    volatile int *guarded = mmap(0, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pages = guarded + INTS;
    mprotect((void *)pages, PAGE, PROT_NONE);
    signal(SIGSEGV, on_fault);
    pthread_create(&other, 0, take, 0);
    for (long i = 0; i < ROUNDS; i++) {
        INCREMENT(counter);
        if (i < 2 * INTS) guarded[i] = 1;
    }
    pthread_join(other, 0);
    assert(counter == 2 * ROUNDS);
}
