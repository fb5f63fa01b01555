// The standard library's threads, locks, condition variables and once order what they should.
//@ race-free
//@ stdout: 22
#include "test.h"
#include <condition_variable>
#include <mutex>
#include <shared_mutex>
#include <thread>

int value, arrived, setting;
static std::mutex mutex;
static std::shared_timed_mutex shared;
static std::condition_variable changed;
static std::once_flag once;

static void meet() {
  std::call_once(once, [] { value = 20; });
  std::unique_lock<std::mutex> lock(mutex);
  value++;
  arrived++;
  changed.notify_all();
  changed.wait(lock, [] { return arrived == 2; });
}

static void writer() {
  std::unique_lock<std::shared_timed_mutex> lock(shared, std::chrono::minutes(10));
  CHECK(lock.owns_lock());
  setting++;
}

static void reader() {
  std::shared_lock<std::shared_timed_mutex> lock(shared);
  USE(setting);
}

int main() {
  value = 1;
  std::thread one(meet), two(meet);
  one.join();
  two.join();
  in_turn(writer, reader);
  in_turn(reader, writer);
  printf("%d\n", value);
}
