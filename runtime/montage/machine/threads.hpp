#pragma once

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <thread>
#include <utility>

namespace montage::machine {

template <class T>
using Atomic = std::atomic<T>;

using Mutex = std::mutex;

// Made from a function without arguments; joined when destroyed.
using Thread = std::jthread;

// The calling thread's own T, destroyed when the thread ends. A thread_local T would be gone too early for the
// destructors of statics and of other thread-locals, which may still use a heap. A child of `fork` starts with a new
// one.
template <class T>
T& per_thread() {
  thread_local T* value = nullptr;
  if (value == nullptr) [[unlikely]] {
    static const pthread_key_t key = [] {
      pthread_key_t made{};
      pthread_key_create(&made, [](void*) { delete std::exchange(value, nullptr); });
      pthread_atfork(nullptr, nullptr, [] { value = nullptr; });
      return made;
    }();
    value = new T;
    pthread_setspecific(key, value);
  }
  return *value;
}

// One turn of a loop that waits for another thread.
inline void relax() { std::this_thread::yield(); }

// Returns the time that counts as slept, which leaves out any wait for a core.
inline std::chrono::nanoseconds sleep_for(std::chrono::nanoseconds time) {
  std::this_thread::sleep_for(time);
  return time;
}

// One turn of a wait that is too short to give up the core for. Returns how long it took, which is never 0.
std::chrono::nanoseconds spin();

// A bounded pause after losing a race, in which the winners can keep the contended lines. It grows with the races that
// the operation has lost before, and the first costs nothing.
void back_off(unsigned earlier_losses);
// Always the same, of about a microsecond.
inline void back_off() { back_off(2); }

// Lets threads sleep until a condition on atomics holds. Whoever makes it hold calls notify_all.
class Signal {
 public:
  // Waiters poll for `patience` before they sleep, which spares short waits the cost of waking up.
  explicit Signal(std::chrono::microseconds patience = {}) : patience_(patience) {}

  // Returns the condition. A zero timeout means none.
  template <class Condition>
  bool wait(Condition condition, std::chrono::nanoseconds timeout = {}) {
    const auto start = std::chrono::steady_clock::now();
    const auto polling = timeout.count() != 0 && timeout < patience_ ? timeout : patience_;
    for (; std::chrono::steady_clock::now() - start < polling; relax()) {
      if (condition()) return true;
    }
    std::unique_lock lock(mutex_);
    if (timeout.count() != 0) return changed_.wait_until(lock, start + timeout, condition);
    changed_.wait(lock, condition);
    return true;
  }

  void notify_all() {
    // Taking the lock keeps the notice from falling between a waiter's test and its sleep.
    const std::lock_guard lock(mutex_);
    changed_.notify_all();
  }

 private:
  std::chrono::nanoseconds patience_;
  std::mutex mutex_;
  std::condition_variable changed_;
};

// Set this, and the calling thread sleeps that long at its next stall_point.
inline thread_local std::chrono::nanoseconds requested_stall{0};

// Marks the point inside an update at which a stalled thread is most in the way of others.
inline void stall_point() {
  if (requested_stall.count() != 0) [[unlikely]] {
    std::this_thread::sleep_for(std::exchange(requested_stall, {}));
  }
}

// Tells `montage-bench traffic` what to call the lines under a long-lived object. `name` is a string literal.
inline void name_lines(const char* /*name*/, const void* /*start*/, std::size_t /*bytes*/) {}
void name_lines(const char* /*name*/, const auto& /*object*/) {}

}  // namespace montage::machine
