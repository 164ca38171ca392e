#pragma once

#include <mutex>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// The right to force writes to a disk, which one thread has at a time. It is a mutex whose waiters can leave without
// ever holding it, so that one forced write serves all the syncs that came during the last: a group commit.
class ForceTurn {
 public:
  // Returns true with the turn, or false as soon as served() holds. That is asked whenever a turn ends.
  template <class Served>
  bool lock_unless(Served served) {
    bool locked = false;
    ended_.wait([&] { return served() || (locked = !wanted_.load() && try_lock()); });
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
    taken_.store(false);
    ended_.notify_all();
  }

 private:
  bool try_lock() { return !taken_.load() && !taken_.exchange(true); }

  machine::Atomic<bool> taken_{false};
  machine::Atomic<bool> wanted_{false};  // by a caller of `lock`
  machine::Mutex next_in_line_;
  machine::Signal ended_;
};

}  // namespace montage::detail
