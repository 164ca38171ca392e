#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <mutex>
#include <optional>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/threads/background_thread.hpp>

namespace montage::detail {

// Decides when a structure's background thread makes a round, and lets one thread at a time do such work. A round is
// due once the changes since the last one amount to a quarter of the nodes, so it costs each change a constant.
// No operation ever waits here.
class Upkeep {
 public:
  // The right to do the work, if nobody else has it.
  using Turn = std::unique_lock<Upkeep>;
  Turn try_turn() { return {*this, std::try_to_lock}; }

  bool try_lock() { return !busy_.load() && !busy_.exchange(true); }
  void lock() {
    while (!try_lock()) machine::relax();
  }
  void unlock() { busy_.store(false); }

  // Starts the thread. It calls work() for as long as that returns true, and again after each sleep.
  template <class Work>
  void start(Work work) {
    thread_.emplace(kSleep, [this, work] {
      while (!stopping_.load() && work()) {
      }
    });
  }

  void stop() {
    stopping_.store(true);
    thread_.reset();
  }

  // Returns whether the thread is so far behind that the caller should do some of its work. A large structure's changes
  // are added up by each thread first, to keep operations off a shared line.
  bool note(std::size_t changes) {
    if (!changed_.load()) changed_.store(true);
    const std::size_t due = due_.load(std::memory_order_relaxed);
    std::size_t& mine = machine::per_thread<Unreported>().changes;
    mine += changes;
    if (mine < std::min(due / 16, kMostUnreported)) return false;
    return backlog_.fetch_add(std::exchange(mine, 0)) > 4 * due + kLeeway;
  }

  std::size_t backlog() const { return backlog_.load(); }
  bool due() const { return backlog() >= due_.load(std::memory_order_relaxed); }

  // `covered` is the backlog when the round began: later changes may have come behind it.
  void end_round(std::size_t nodes, std::size_t covered) {
    due_.store(kLeastDue + nodes / 4, std::memory_order_relaxed);
    backlog_.fetch_sub(covered);
  }

  // Whether anything has been noted since the last call.
  bool take_changed() { return changed_.exchange(false); }

 private:
  // Operations do not wake the thread, since that takes a lock.
  static constexpr std::chrono::milliseconds kSleep{5};
  static constexpr std::size_t kLeastDue = 3;
  static constexpr std::size_t kLeeway = 256;
  static constexpr std::size_t kMostUnreported = 61;  // a prime, since a thread's count serves all its structures

  struct Unreported {
    std::size_t changes = 0;
  };

  machine::Atomic<std::size_t> due_{kLeastDue};
  machine::Atomic<bool> changed_{false};
  machine::Atomic<bool> stopping_{false};
  alignas(machine::kLineSize) machine::Atomic<std::size_t> backlog_{0};
  machine::Atomic<bool> busy_{false};
  std::optional<BackgroundThread> thread_;
};

}  // namespace montage::detail
