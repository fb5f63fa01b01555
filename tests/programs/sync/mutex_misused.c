// A mutex orders only what precedes its release, and only for those who take that same mutex.
//@ race: under_left under_right
//@ race: after_unlock under_same
//@ race: locked before_lock
#include "test.h"

int a, b, c;
static pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;

static void first(void) {
  pthread_mutex_lock(&left);
  a = 1; //~ under_left
  c = 1; //~ locked
  pthread_mutex_unlock(&left);
  b = 1; //~ after_unlock
}

static void second(void) {
  pthread_mutex_lock(&right);
  a = 2; //~ under_right
  pthread_mutex_unlock(&right);
  USE(c); //~ before_lock
  pthread_mutex_lock(&left);
  b = 2; //~ under_same
  pthread_mutex_unlock(&left);
}

int main(void) { in_turn(first, second); }
