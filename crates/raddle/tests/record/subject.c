// The program that the tests record. Its first argument says what to do.
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

int twice(int); // In a library of its own.

int counter;
static int rounds;

__attribute__((noinline)) void bump(void) {
    counter = counter + 1; // The race.
}

static void *work(void *unused) {
    void (*volatile indirectly)(void) = bump;
    for (int i = 0; i < rounds; i++) indirectly();
    return unused;
}

static void race(int count) {
    pthread_t threads[2];
    rounds = count;
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
}

static void say_something_new(FILE *stream, const char *word) {
    unsigned long number;
    getrandom(&number, sizeof number, 0);
    fprintf(stream, "%s %lx %d\n", word, number, getpid());
}

// Several rings full, so what came before is on disk when this returns.
static void take_much_input(void) {
    static char bytes[1 << 16];
    for (int i = 0; i < 24; i++) getrandom(bytes, sizeof bytes, 0);
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *wait_for_ever(void *unused) {
    pthread_mutex_lock(&lock);
    return unused;
}

static void hang(void) {
    pthread_t thread;
    pthread_mutex_lock(&lock);
    pthread_create(&thread, 0, wait_for_ever, 0);
    take_much_input();
    puts("ready");
    pthread_join(thread, 0);
}

int main(int argc, char **argv) {
    const char *task = argv[1];
    setvbuf(stdout, 0, _IOLBF, 0);
    say_something_new(stdout, "begun");
    if (!strcmp(task, "exit")) {
        say_something_new(stderr, "error");
        return atoi(argv[2]);
    } else if (!strcmp(task, "read")) {
        int first, second;
        if (scanf("%d", &first) != 1 || fscanf(fopen("input", "r"), "%d", &second) != 1) return 1;
        printf("sum %d\n", twice(first + second));
        fclose(fopen("written", "w"));
    } else if (!strcmp(task, "race")) {
        race(atoi(argv[2]));
        printf("counter %d\n", counter);
    } else if (!strcmp(task, "lose")) {
        // Each thread adds once, so an update is very seldom lost.
        race(1);
        if (counter != 2) abort();
    } else if (!strcmp(task, "fifth")) {
        int runs = open("runs", O_WRONLY | O_APPEND | O_CREAT, 0600);
        int input = getchar();
        write(runs, "x", 1);
        fprintf(stderr, "run %ld read %c\n", (long)lseek(runs, 0, SEEK_END), input);
        return lseek(runs, 0, SEEK_END) == 5 ? 9 : 0;
    } else if (!strcmp(task, "crash")) {
        *(volatile int *)(long)(argc - 2) = 0;
    } else if (!strcmp(task, "abort")) {
        abort();
    } else if (!strcmp(task, "hang")) {
        hang();
    } else if (!strcmp(task, "stubborn")) {
        signal(SIGTERM, SIG_IGN);
        hang();
    } else if (!strcmp(task, "family")) {
        if (fork() == 0) hang();
        wait(0);
    } else if (!strcmp(task, "daemon")) {
        if (fork() == 0) {
            // It outlives the recorder, since its input does.
            getchar();
            take_much_input();
            puts("done");
        }
    } else if (!strcmp(task, "fill")) {
        take_much_input();
        puts("ready");
        getchar();
        take_much_input();
        puts("done");
        return 5;
    } else if (!strcmp(task, "children")) {
        if (fork() == 0) {
            say_something_new(stdout, "forked");
            exit(0);
        }
        wait(0);
        system("echo shell $$; seq 40000");
        say_something_new(stdout, "between");
        system("echo complaint >&2");
        execlp("sh", "sh", "-c", "echo last $$; exit 4", (char *)0);
    } else if (!strcmp(task, "unknown")) {
        syscall(4000);
        syscall(4000);
    }
    return 0;
}
