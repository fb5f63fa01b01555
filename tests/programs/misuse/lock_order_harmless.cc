// Opposite orders that cannot deadlock: with try-locks, under a common lock, among readers, and
// between locks that only share an address.
//@ race-free
//@ flags: -std=c++17
#include "test.h"

#include <mutex>
#include <shared_mutex>

std::mutex a, b, c, d, gate;
std::shared_mutex left, right;
pthread_mutex_t e, f;

static NOINLINE void nest(std::mutex &outer, std::mutex &inner) {
  std::lock_guard<std::mutex> one(outer), two(inner);
}

static NOINLINE void with_locals(bool forwards) {
  std::mutex x, y;
  forwards ? nest(x, y) : nest(y, x);
}

int main() {
  for (bool forwards : {true, false}) {
    { std::scoped_lock both(forwards ? a : b, forwards ? b : a); }
    {
      std::lock_guard<std::mutex> first(gate);
      forwards ? nest(c, d) : nest(d, c);
    }
    { std::shared_lock one(forwards ? left : right), two(forwards ? right : left); }

    std::mutex *pair = new std::mutex[2];
    nest(pair[forwards], pair[!forwards]);
    delete[] pair;

    e = f = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(forwards ? &e : &f);
    pthread_mutex_lock(forwards ? &f : &e);
    for (pthread_mutex_t *lock : {&e, &f}) {
      pthread_mutex_unlock(lock);
      pthread_mutex_destroy(lock);
    }
  }
  // Locals stop being registered once they prove private.
  for (int i = 0; i < HOT; i++) with_locals(i % 2);
}
