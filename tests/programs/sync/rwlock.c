// A write lock is ordered against every other hold, and after all the readers before it.
//@ race-free
//@ stdout: 7
#include "test.h"

int value;
static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;

static void look(int error) {
  CHECK(error == 0);
  USE(value);
  pthread_rwlock_unlock(&lock);
}

static void change(int error) {
  CHECK(error == 0);
  value++;
  pthread_rwlock_unlock(&lock);
}

static void reader(void) { look(pthread_rwlock_rdlock(&lock)); }
static void writer(void) { change(pthread_rwlock_wrlock(&lock)); }
static void try_reader(void) { look(pthread_rwlock_tryrdlock(&lock)); }
static void try_writer(void) { change(pthread_rwlock_trywrlock(&lock)); }

static void timed_reader(void) {
  struct timespec deadline = after(CLOCK_REALTIME, 600);
  look(pthread_rwlock_timedrdlock(&lock, &deadline));
}

static void timed_writer(void) {
  struct timespec deadline = after(CLOCK_REALTIME, 600);
  change(pthread_rwlock_timedwrlock(&lock, &deadline));
}

static void reader_then_step(void) {
  reader();
  step(1);
}

static void writer_after_step(void) {
  wait_for(1);
  writer();
}

int main(void) {
  in_turn(writer, reader);
  in_turn(try_writer, try_reader);
  in_turn(try_reader, try_writer);
  in_turn(timed_writer, timed_reader);
  in_turn(timed_reader, timed_writer);
  in_turn(reader, writer);

  pthread_t last = spawn(writer_after_step);
  in_turn(reader, reader_then_step);
  join(last);
  printf("%d\n", value);
}
