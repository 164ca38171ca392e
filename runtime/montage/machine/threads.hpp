#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <concepts>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <type_traits>
#include <utility>

namespace montage::machine {

template <class T>
using Atomic = std::atomic<T>;

using Mutex = std::mutex;

// A thread that takes none of the signals that are sent to the process. It is joined when destroyed.
class Thread : public std::jthread {
 public:
  Thread() = default;

  // Throws Error if the process may have no more.
  template <std::invocable Function>
  explicit Thread(Function function) : std::jthread(start([&] { return std::jthread(std::move(function)); })) {}

 private:
  static std::jthread start(const std::function<std::jthread()>& make);
};

// The calling thread's own T. A program and each of its plug-ins may have a copy of the library, and so of this.
template <class T>
T& per_thread() {
  static_assert(std::is_trivially_destructible_v<T>, "a thread may end after the library has been unloaded");
  thread_local T value{};
  return value;
}

extern constinit thread_local std::uint64_t known_thread_token;
std::uint64_t make_thread_token();

// Its bits in kThreadIdBits are the calling thread's id, which a later thread may get again. The others tell such
// threads apart, and differ between copies of the library. A child of `fork` has a new one.
inline std::uint64_t thread_token() { return known_thread_token != 0 ? known_thread_token : make_thread_token(); }

// Whether the thread that had this token is known to have ended. It asks the kernel.
bool has_ended(std::uint64_t token);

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

// Yields until the condition holds or the time is up. On a busy core the last yield may take a whole time slice.
void poll(auto condition, std::chrono::nanoseconds time) {
  for (const auto end = std::chrono::steady_clock::now() + time;
       !condition() && std::chrono::steady_clock::now() < end;)
    relax();
}

// Lets threads sleep until a condition on atomics holds. Whoever makes it hold calls notify_all.
class Signal {
 public:
  // Waiters poll for `patience` before they sleep, which spares short waits the cost of waking up.
  explicit Signal(std::chrono::microseconds patience = {}) : patience_(patience) {}

  // Returns the condition. A zero timeout means none.
  template <class Condition>
  bool wait(Condition condition, std::chrono::nanoseconds timeout = {}) {
    timeout = std::min(timeout, std::chrono::nanoseconds::max() / 2);  // or the deadline would overflow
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
