// A thread that is still in a key's destructor at exit has not ended, and may yet detach itself.
//@ race-free
#include "test.h"

static pthread_key_t key;

static void clean_up(void *unused) {
  step(1);
  // The process ends during this wait.
  wait_for(2);
  pthread_detach(pthread_self());
}

static void worker(void) { CHECK(pthread_setspecific(key, &key) == 0); }

int main(void) {
  CHECK(pthread_key_create(&key, clean_up) == 0);
  spawn(worker);
  wait_for(1);
}
