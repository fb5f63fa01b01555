// The C++20 library's ways to order threads, for a program to run on each implementation.
#pragma once

#include "test.h"
#include <atomic>
#include <barrier>
#include <coroutine>
#include <future>
#include <latch>
#include <memory>
#include <mutex>
#include <semaphore>
#include <stdexcept>
#include <stop_token>
#include <thread>

inline int value;

// `give` must order what its thread did before what the caller does after `take`.
template <class Give, class Take> void hands_over(Give give, Take take) {
  value = 0;
  std::jthread thread([&] { value++, give(); });
  take();
  CHECK(value++ == 1);
}

inline void futures() {
  std::promise<int> kept, broken;
  std::promise<void> late;
  std::shared_future<int> shared = kept.get_future().share();
  hands_over([&] { kept.set_value(1); }, [&] { CHECK(shared.get() == 1); });
  std::future<int> failed = broken.get_future();
  hands_over([&] { broken.set_exception(std::make_exception_ptr(std::runtime_error("no"))); },
             [&] {
               try {
                 failed.get();
               } catch (const std::exception &error) {
                 CHECK(error.what()[0] == 'n');
               }
             });
  std::future<void> at_exit = late.get_future();
  hands_over([&] { late.set_value_at_thread_exit(); }, [&] { at_exit.wait(); });
  std::packaged_task<int()> task([] { return 2; });
  std::future<int> packaged = task.get_future();
  hands_over([&] { task(); }, [&] {
    while (packaged.wait_for(std::chrono::seconds(0)) != std::future_status::ready) sched_yield();
  });
}

inline void waits() {
  std::latch latch(1);
  hands_over([&] { latch.count_down(); }, [&] { latch.wait(); });
  std::binary_semaphore semaphore(0);
  hands_over([&] { semaphore.release(); }, [&] { semaphore.acquire(); });
  hands_over([&] { semaphore.release(); },
             [&] { CHECK(semaphore.try_acquire_for(std::chrono::minutes(1))); });
  std::atomic<int> word(0);
  hands_over([&] { word = 1, word.notify_one(); }, [&] { word.wait(0); });
  std::atomic_flag flag;
  hands_over([&] { flag.test_and_set(), flag.notify_all(); }, [&] { flag.wait(false); });
  std::stop_source source;
  hands_over([&] { source.request_stop(); }, [&] {
    while (!source.get_token().stop_requested()) sched_yield();
  });
}

inline void barriers() {
  int parts[3] = {}, sum = 0;
  std::barrier barrier(3, [&]() noexcept { sum = parts[0] + parts[1] + parts[2]; });
  auto work = [&](int own) {
    for (int round = 1; round <= 20; round++) {
      parts[own] = round;
      barrier.arrive_and_wait();
      CHECK(sum == 3 * round);
    }
  };
  std::jthread one(work, 1), two(work, 2);
  work(0);
}

inline void stopping() {
  int seen = 0;
  std::atomic<bool> is_ready(false);
  std::jthread thread([&](std::stop_token token) {
    std::latch called(1);
    seen = 1;
    std::stop_callback callback(token, [&] { seen++, called.count_down(); });
    is_ready.store(true, std::memory_order_relaxed);
    called.wait();
    CHECK(seen == 2);
  });
  while (!is_ready.load(std::memory_order_relaxed)) sched_yield();
}

struct Counted {
  int parts[2] = {};
  ~Counted() { CHECK(parts[0] + parts[1] == 2); }
};

inline std::shared_ptr<Counted> strong[2];
inline std::weak_ptr<Counted> weak;
inline std::once_flag once;

// The last strong owner destroys the object, and the last weak one frees its memory.
inline void owners() {
  weak = strong[0] = strong[1] = std::make_shared<Counted>();
  in_turn([] { weak.lock()->parts[0]++, strong[0].reset(); },
          [] { strong[1]->parts[1]++, strong[1].reset(); });
  weak = strong[0] = std::make_shared<Counted>();
  in_turn([] { strong[0]->parts[0] = 2, strong[0].reset(); }, [] { weak.reset(); });
  in_turn([] { std::call_once(once, [] { value = 7; }); },
          [] { std::call_once(once, [] {}); USE(value); });
}

struct Job {
  struct promise_type {
    Job get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { abort(); }
  };
};

inline std::atomic<void *> parked;

struct Park : std::suspend_always {
  void await_suspend(std::coroutine_handle<> handle) {
    parked.store(handle.address(), std::memory_order_release);
  }
};

inline void resume_parked() {
  std::coroutine_handle<>::from_address(parked.load(std::memory_order_acquire)).resume();
}

inline Job wander() {
  int in_frame[2] = {1, 1};
  USE(in_frame);
  co_await Park();
  value = ++in_frame[0];
}

inline void use_library() {
  futures();
  waits();
  barriers();
  stopping();
  owners();
  in_turn([] { wander(); }, resume_parked);
  CHECK(value == 2);
}
