// The last owner's destruction is ordered after every other owner's use.
//@ race-free
//@ stdout: 3
#include "test.h"
#include <memory>

struct Tally {
  int first = 0, second = 0;
  ~Tally() { printf("%d\n", first + second); }
};

std::shared_ptr<Tally> one, two;
std::weak_ptr<Tally> observer;

static void first() {
  one->first = 1;
  one.reset();
}

static void second() {
  observer.lock()->second = 2;
  two.reset();
  observer.reset();
}

int main() {
  observer = one = two = std::make_shared<Tally>();
  in_turn(first, second);
}
