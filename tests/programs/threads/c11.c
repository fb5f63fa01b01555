// glibc's <threads.h> reaches pthreads by internal names, so it needs interceptors of its own.
//@ race-free
//@ stdout: 12
#include "test.h"
#include <threads.h>

int value, arrived;
static mtx_t lock;
static cnd_t changed;
static once_flag once = ONCE_FLAG_INIT;

static void initialise(void) { value = 10; }

static int worker(void *unused) {
  call_once(&once, initialise);
  mtx_lock(&lock);
  value++;
  arrived++;
  cnd_broadcast(&changed);
  while (arrived < 2) cnd_wait(&changed, &lock);
  mtx_unlock(&lock);
  return 0;
}

int main(void) {
  mtx_init(&lock, mtx_plain);
  cnd_init(&changed);
  thrd_t threads[2];
  for (int i = 0; i < 2; i++) CHECK(thrd_create(&threads[i], worker, NULL) == thrd_success);
  for (int i = 0; i < 2; i++) thrd_join(threads[i], NULL);
  printf("%d\n", value);
}
