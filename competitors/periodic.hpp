#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <utility>

#include <montage/machine/machine.hpp>

namespace competitors {

// A background thread that does some work once a period (never, if that is 0) and when asked.
class Periodic {
 public:
  Periodic(std::chrono::nanoseconds period, std::function<void()> work)
      : work_(std::move(work)), thread_([this, period] { run(period); }) {}
  Periodic(const Periodic&) = delete;
  Periodic& operator=(const Periodic&) = delete;
  ~Periodic() {
    stopping_.store(true);
    changed_.notify_all();
  }

  // Returns once the thread has done the work from beginning to end.
  void await_turn() {
    const std::uint64_t ticket = asked_.fetch_add(1) + 1;
    changed_.notify_all();
    changed_.wait([&] { return answered_.load() >= ticket; });
  }

 private:
  void run(std::chrono::nanoseconds period) {
    while (true) {
      changed_.wait([this] { return stopping_.load() || asked_.load() > answered_.load(); }, period);
      if (stopping_.load()) return;
      const std::uint64_t ticket = asked_.load();
      work_();
      if (answered_.exchange(ticket) != ticket) changed_.notify_all();
    }
  }

  std::function<void()> work_;
  montage::machine::Atomic<std::uint64_t> asked_{0};
  montage::machine::Atomic<std::uint64_t> answered_{0};
  montage::machine::Atomic<bool> stopping_{false};
  montage::machine::Signal changed_;
  montage::machine::Thread thread_;
};

}  // namespace competitors
