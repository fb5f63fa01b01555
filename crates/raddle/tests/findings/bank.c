// Each letter of the first argument is one thing to do wrong, or one way to end.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

int balance, fees, teller_id;
pthread_mutex_t ledger, vault, till;

void library_unlock(pthread_mutex_t *lock);

static void credit(int *account) {
  *account += 1; // <script>alert("credit")</script> & [more](x)
}

static void deposit(void) { credit(&balance); }
static void charge(void) { credit(&fees); }

static void *teller(void *task) {
  pthread_setname_np(pthread_self(), "<b>\033[2J\xc2\x9b");
  pthread_mutex_lock(&till);
  ((void (*)(void))task)();
  pthread_mutex_unlock(&till);
  __atomic_store_n(&teller_id, gettid(), __ATOMIC_RELAXED);
  return NULL;
}

// Returns when the thread has ended, in an order that no detector can see.
static pthread_t hire(void (*task)(void)) {
  pthread_t thread;
  int id;
  pthread_create(&thread, NULL, teller, task);
  while (!(id = __atomic_exchange_n(&teller_id, 0, __ATOMIC_RELAXED))) sched_yield();
  while (syscall(SYS_tgkill, getpid(), id, 0) == 0) sched_yield();
  return thread;
}

static int audit(int *account) {
  pthread_mutex_lock(&ledger);
  int seen = *account;
  pthread_mutex_unlock(&ledger);
  return seen;
}

static void race(void (*task)(void), int *account) {
  pthread_t thread = hire(task);
  audit(account);
  pthread_join(thread, NULL);
}

static void transfer(pthread_mutex_t *from, pthread_mutex_t *to) {
  pthread_mutex_lock(from);
  pthread_mutex_lock(to);
  pthread_mutex_unlock(to);
  pthread_mutex_unlock(from);
}

static void rest(void) {}

static void on_alarm(int number) {
  free(malloc(number));
  errno = number;
}

static void use_freed(void) {
  int *account = malloc(sizeof *account);
  free(account);
  credit(account);
}

int main(int count, char **words) {
  for (char *letter = words[count - 1]; *letter; letter++) {
    switch (*letter) {
    case 'r': race(deposit, &balance); break;
    case 'R': race(charge, &fees); break;
    case 'u': use_freed(); break;
    case 'm': pthread_mutex_unlock(&vault); break;
    case 'l': library_unlock(&vault); break;
    case 'x': pthread_mutex_lock(&till), pthread_mutex_destroy(&till); break;
    case 'd': transfer(&ledger, &vault), transfer(&vault, &ledger); break;
    case 't': hire(rest); break;
    case 's': signal(SIGALRM, on_alarm), kill(getpid(), SIGALRM); break;
    case 'c': chdir("/"); break;
    case 'f': if (fork() != 0) wait(NULL); break;
    case 'k': raise(SIGKILL);
    }
  }
  puts("closed");
  return 7;
}
