// A local static's initialiser is ordered before every use, whether the user waited for it or not.
// Later changes to the object are not ordered.
//@ race: write read
#include "test.h"

struct Table {
  int size, hits;
  NOINLINE Table(int signal) : size(7) { step(signal); }
};

static NOINLINE Table &finished() {
  static Table table(0);
  return table;
}

static NOINLINE Table &contended() {
  static Table table(1);
  return table;
}

static void first() {
  finished().hits = 1; //~ write
}

static void second() {
  CHECK(finished().size == 7);
  USE(finished().hits); //~ read
}

static void initialise() { CHECK(contended().size == 7); }

static void arrive_meanwhile() {
  wait_for(1);
  CHECK(contended().size == 7);
}

int main() {
  in_turn(first, second);
  together(initialise, arrive_meanwhile);
}
