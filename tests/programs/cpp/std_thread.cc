// Starting and ending threads in the prebuilt library orders no more than pthreads would.
//@ race: write read
//@ stderr: data race on global `shop::stock`
//@ stderr: shop::Till::sell(int)
//@ stderr: {create}
#include "test.h"
#include <thread>

namespace shop {
int stock;

struct Till {
  NOINLINE void sell(int count) {
    stock -= count; //~ write
  }
};
} // namespace shop

int main() {
  std::thread seller([] { shop::Till().sell(1), step(1); }); //~ create
  wait_for(1);
  std::thread([] {
    USE(shop::stock); //~ read
  }).join();
  seller.join();
}
