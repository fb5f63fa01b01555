// A new thread ends the process, perhaps before its creator has come back from `pthread_create`.
#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static void *leave(void *unused) { _exit(1); }
static void *stay(void *unused) { return pause(), unused; }

int main(void) {
    for (int turn = 0; turn < 20; turn++) {
        int status;
        pthread_t thread;
        pid_t child = fork();
        if (!child) {
            pthread_create(&thread, NULL, leave, NULL);
            pthread_create(&thread, NULL, stay, NULL);
            pause();
        }
        waitpid(child, &status, 0);
        dprintf(1, "%d ended with %#x\n", child, status);
    }
}
