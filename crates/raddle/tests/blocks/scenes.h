/* Each program runs the scenes that its arguments name, or all of them. */
#include <pthread.h>
#include <raddle/atomic.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), _Exit(1)))

struct scene {
    const char *name;
    void (*play)(void);
};
#define SCENE(name) {#name, name}
#define MAIN(...)                                                                 \
    int main(int count, char **names) {                                           \
        static const struct scene scenes[] = {__VA_ARGS__};                       \
        for (unsigned i = 0; i < sizeof scenes / sizeof *scenes; i++) {           \
            int is_wanted = count == 1;                                           \
            for (int j = 1; j < count; j++) is_wanted |= !strcmp(names[j], scenes[i].name); \
            if (is_wanted) scenes[i].play(), puts(scenes[i].name), fflush(stdout); \
        }                                                                         \
    }

/* Runs `work` on that many threads, each with its number. */
static inline void together(long count, void *(*work)(void *)) {
    pthread_t threads[16];
    for (long i = 0; i < count; i++) CHECK(!pthread_create(&threads[i], 0, work, (void *)i));
    for (long i = 0; i < count; i++) pthread_join(threads[i], 0);
}

/* Gives the processor away as pre-emption would. The system call is spelt so that Raddle does not see it. */
static inline void preempt(void) {
    long number = 24;
    __asm__ volatile(".byte 0x0f, 0x05" : "+a"(number) : : "rcx", "r11");
}

/* Passes safe points, and now and then lets other threads run, so that requests arrive inside a block. */
static inline void linger(int rounds) {
    if ((__builtin_ia32_rdtsc() * 0x9e3779b97f4a7c15u) >> 57 == 0) preempt();
    for (int i = 0; i < rounds; i++) __asm__ volatile("pause");
}

/* Adds to a counter behind Raddle's back, so that no block locks or undoes it. Returns the sum. */
static inline long add_unseen(long *counter, long amount) {
    long old = amount;
    __asm__ volatile(".byte 0xf0, 0x48, 0x0f, 0xc1, 0x07" : "+a"(old) : "D"((long)counter) : "cc");
    return old + amount;
}
