#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <utility>

#include <montage/threads/background_thread.hpp>

namespace competitors {

// A background thread whose rounds of work are counted, so that another thread can wait for a whole one.
class Periodic {
 public:
  Periodic(std::chrono::nanoseconds period, std::function<void()> work)
      : work_(std::move(work)),
        thread_(
            period, [this] { do_round(); }, &finished_) {}

  // Returns once the thread has done the work from beginning to end.
  void await_turn() { thread_.await(begun_.load() + 1); }

 private:
  void do_round() {
    const std::uint64_t round = begun_.fetch_add(1) + 1;
    work_();
    finished_.store(round);
  }

  std::function<void()> work_;
  montage::machine::Atomic<std::uint64_t> begun_{0};
  montage::machine::Atomic<std::uint64_t> finished_{0};
  montage::detail::BackgroundThread thread_;
};

}  // namespace competitors
