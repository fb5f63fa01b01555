// The routine is ordered before every caller's return. The callers are not ordered by it.
//@ race: first_caller second_caller
#include "test.h"

int table, scratch;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void initialise(void) { table = 7; }

static void first(void) {
  pthread_once(&once, initialise);
  scratch = table; //~ first_caller
  pthread_once(&once, initialise);
}

static void second(void) {
  pthread_once(&once, initialise);
  CHECK(table == 7);
  scratch = 2; //~ second_caller
}

int main(void) { in_turn(first, second); }
