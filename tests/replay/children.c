// Forked children with threads of their own, and programs that are started in each of libc's ways.
//@ races
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

extern char **environ;
static volatile long count;

static void *add(void *unused) {
    for (int round = 0; round < 20000; round++)
        count++;
    return NULL;
}

static void report(const char *what, pid_t child) {
    int status;
    waitpid(child, &status, 0);
    printf("%s %d ended with %#x\n", what, child, status);
}

int main(void) {
    pid_t children[3], child;
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (int index = 0; index < 3; index++) {
        if (!(children[index] = fork())) {
            pthread_t thread;
            pthread_create(&thread, NULL, add, NULL);
            add(NULL);
            pthread_join(thread, NULL);
            printf("child %d counted %ld\n", getpid(), count);
            if (index == 2)
                raise(SIGTERM);
            exit(getpid() % 100);
        }
    }
    for (int index = 0; index < 3; index++)
        report("child", children[index]);

    if (!(child = vfork())) {
        execl("/no/such/program", "none", NULL);
        execlp("sh", "sh", "-c", "echo shell $$; echo complaint $$ >&2; exit $(($$ % 100))", NULL);
        _exit(1);
    }
    report("shell", child);
    printf("system gave %#x\n", system("date +%N"));
    printf("spawning gave %d\n", posix_spawn(&child, "/no/such/program", NULL, NULL, environ, environ));

    char line[64];
    FILE *source = popen("date +%N", "r");
    printf("read %s", fgets(line, sizeof line, source));
    return pclose(source);
}
