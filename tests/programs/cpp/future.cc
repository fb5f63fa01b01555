// A future's state is shared between the headers and the prebuilt library.
//@ race-free
//@ stdout: 3
#include "test.h"
#include <future>

int value;

int main() {
  std::promise<int> promise;
  std::future<int> result = promise.get_future();
  std::thread thread([&] {
    value = 1;
    promise.set_value(1);
  });
  int promised = result.get();
  value += promised;
  std::async(std::launch::async, [] { value++; }).get();
  thread.join();
  printf("%d\n", value);
}
