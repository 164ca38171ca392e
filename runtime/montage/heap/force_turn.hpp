#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <utility>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// The right to force writes to a disk, which one thread has at a time. It is a mutex whose waiters can leave without
// ever holding it, so that one forced write serves all the syncs that came during the last: a group commit.
class ForceTurn {
 public:
  // Returns true with the turn, or false as soon as served() holds. That is asked whenever a turn ends.
  template <class Served>
  bool lock_unless(Served served) {
    arrivals_.fetch_add(1, std::memory_order_relaxed);
    bool locked = false;
    ended_.wait([&] { return served() || (locked = !wanted_.load() && try_lock()); });
    if (locked) gather();
    return locked;
  }

  // It goes before those waiters, or a stream of syncs could starve it. So the caller should serve them too.
  void lock() {
    const std::lock_guard in_line(next_in_line_);
    wanted_.store(true);
    ended_.wait([this] { return try_lock(); });
    wanted_.store(false);
  }

  void unlock() {
    expected_ = arrivals() + std::exchange(group_, 0);
    taken_.store(false);
    ended_.notify_all();
  }

 private:
  static constexpr std::chrono::microseconds kPerThread{15};  // for a sleeper to wake and make one update
  static constexpr std::chrono::microseconds kLongestGathering{250};

  std::uint64_t arrivals() const { return arrivals_.load(std::memory_order_relaxed); }

  // Threads that the last turn served often sync again at once. Without a short wait for them, they would just miss
  // this turn, and all threads would settle into two groups that each get every other one.
  void gather() {
    const auto missing = static_cast<std::int64_t>(expected_ - arrivals());
    if (missing > 0)
      machine::poll([this] { return arrivals() >= expected_; }, std::min(missing * kPerThread, kLongestGathering));
    group_ = arrivals() - counted_;
    counted_ += group_;
  }

  bool try_lock() { return !taken_.load() && !taken_.exchange(true); }

  machine::Atomic<bool> taken_{false};
  machine::Atomic<bool> wanted_{false};  // by a caller of `lock`
  machine::Mutex next_in_line_;
  machine::Signal ended_;

  std::atomic<std::uint64_t> arrivals_{0};  // calls of lock_unless. Only a hint, so it orders nothing
  // These belong to the thread that has the turn.
  std::uint64_t counted_ = 0;   // the arrivals that turns have taken up
  std::uint64_t group_ = 0;     // those of this turn
  std::uint64_t expected_ = 0;  // the arrivals once the last turn's group is back
};

}  // namespace montage::detail
