// The C++20 library orders what it should on libstdc++, and nothing more.
//@ race: late-write early-read
//@ race: owner-1 owner-2
//@ race: in-coroutine beside-coroutine
//@ unchecked: allowed
//@ builds: O2 gcc
//@ flags: -std=c++20
#include "cpp20.h"

int after_release, resumed;
std::latch opened(1);

static Job finish_elsewhere() {
  co_await Park();
  USE(resumed); //~ in-coroutine
}

int main() {
  use_library();
  in_turn([] { opened.count_down(), after_release = 1; }, //~ late-write
          [] { opened.wait(); USE(after_release); }); //~ early-read
  strong[0] = strong[1] = std::make_shared<Counted>();
  in_turn([] { strong[0]->parts[0] = 1; }, //~ owner-1
          [] { strong[1]->parts[0] = 2; }); //~ owner-2
  in_turn([] { finish_elsewhere(), resumed = 1; }, resume_parked); //~ beside-coroutine
}
