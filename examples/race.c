// Two tellers pay into one account. One of them forgets the lock.
//
//     raddle cc -g -O2 examples/race.c -o race && ./race

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct account {
    pthread_mutex_t lock;
    long balance;
};

static void *careful_teller(void *argument) {
    struct account *account = argument;
    pthread_mutex_lock(&account->lock);
    account->balance += 100;
    pthread_mutex_unlock(&account->lock);
    return NULL;
}

static void *hasty_teller(void *argument) {
    struct account *account = argument;
    account->balance += 20;
    return NULL;
}

int main(void) {
    struct account *account = calloc(1, sizeof *account);
    pthread_mutex_init(&account->lock, NULL);

    pthread_t careful, hasty;
    pthread_create(&careful, NULL, careful_teller, account);
    pthread_create(&hasty, NULL, hasty_teller, account);
    pthread_join(careful, NULL);
    pthread_join(hasty, NULL);

    printf("balance: %ld\n", account->balance);
    pthread_mutex_destroy(&account->lock);
    free(account);
    return 0;
}
