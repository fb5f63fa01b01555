// A bounded queue and a total, with no lock and no condition variable.
//
//     raddle cc --control -O2 examples/blocks.c -o blocks && ./blocks
#include <pthread.h>
#include <raddle/atomic.h>
#include <stdio.h>

enum { ROOM = 16, ITEMS = 1000, CONSUMERS = 3 };

static struct {
    int items[ROOM];
    unsigned first, count;
} queue;
static long total;

static void put(int item) {
    RADDLE_ATOMIC {
        if (queue.count == ROOM) raddle_retry();
        queue.items[(queue.first + queue.count++) % ROOM] = item;
    }
}

static int take(void) {
    RADDLE_ATOMIC {
        if (queue.count == 0) raddle_retry();
        queue.count--;
        return queue.items[queue.first++ % ROOM];
    }
    return 0;
}

// Blocks compose: no thread sees an item that has left the queue and is not yet in the total.
static void *consume(void *unused) {
    for (;;) RADDLE_ATOMIC {
        int item = take();
        if (item == 0) return unused;
        total += item;
    }
}

int main(void) {
    pthread_t consumers[CONSUMERS];
    for (int i = 0; i < CONSUMERS; i++) pthread_create(&consumers[i], NULL, consume, NULL);
    for (int item = 1; item <= ITEMS; item++) put(item);
    for (int i = 0; i < CONSUMERS; i++) put(0);
    for (int i = 0; i < CONSUMERS; i++) pthread_join(consumers[i], NULL);
    printf("The total is %ld.\n", total);
}
