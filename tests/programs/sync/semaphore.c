// Each kind of wait is ordered after the post, but not after what follows the post.
//@ race: after_post after_wait
#include "test.h"

int value, late;
static sem_t posted;

static void post(void) {
  value++;
  sem_post(&posted);
}

static void by_wait(void) {
  CHECK(sem_wait(&posted) == 0);
  value++;
}

static void by_trywait(void) {
  CHECK(sem_trywait(&posted) == 0);
  value++;
}

static void by_timedwait(void) {
  struct timespec deadline = after(CLOCK_REALTIME, 600);
  CHECK(sem_timedwait(&posted, &deadline) == 0);
  value++;
}

static void post_too_early(void) {
  sem_post(&posted);
  late = 1; //~ after_post
}

static void read_late(void) {
  sem_wait(&posted);
  USE(late); //~ after_wait
}

int main(void) {
  sem_init(&posted, 0, 0);
  in_turn(post, by_wait);
  in_turn(post, by_trywait);
  in_turn(post, by_timedwait);
  in_turn(post_too_early, read_late);
}
