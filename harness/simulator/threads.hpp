// See montage/machine/threads.hpp for what each of these means.
#pragma once

#include <array>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "simulator/scheduler.hpp"
#include "simulator/store_buffers.hpp"

namespace montage::machine {

// As large as the real one, so that its neighbours fall on the same lines.
class alignas(std::mutex) Mutex {
 public:
  void lock();
  bool try_lock();
  void unlock();

 private:
  friend class Signal;

  void touch();
  void release();

  bool locked_ = false;
  [[gnu::unused]] std::array<std::byte, sizeof(std::mutex) - 1> padding_{};
};

class Thread {
 public:
  Thread() = default;

  template <class Function>
  explicit Thread(Function function) : task_(std::make_unique<Call<Function>>(std::move(function))) {
    simulator::detail::spawn(*task_);
  }

  Thread(Thread&&) = default;
  Thread& operator=(Thread&& other) noexcept {
    join();
    task_ = std::move(other.task_);
    return *this;
  }
  ~Thread() { join(); }

  bool joinable() const { return task_ != nullptr; }

  void join() {
    while (joinable() && !task_->done) simulator::detail::sleep_on(task_.get());
    task_.reset();
  }

 private:
  template <class Function>
  struct Call : simulator::detail::Task {
    explicit Call(Function from) : function(std::move(from)) {}
    void run() override { function(); }
    Function function;
  };

  std::unique_ptr<simulator::detail::Task> task_;
};

template <class T>
T& per_thread() {
  struct Holder : simulator::detail::Object {
    static std::unique_ptr<Object> make() { return std::make_unique<Holder>(); }
    T value{};
  };
  return static_cast<Holder&>(simulator::detail::local(Holder::make)).value;
}

inline std::uint64_t thread_token() { return simulator::thread_number() + 1; }
inline bool has_ended(std::uint64_t token) { return simulator::has_ended(static_cast<unsigned>(token - 1)); }

void relax();
std::chrono::nanoseconds spin();
void back_off(unsigned earlier_losses);
inline void back_off() { back_off(2); }

inline std::chrono::nanoseconds sleep_for(std::chrono::nanoseconds /*time*/) {
  relax();
  return std::chrono::seconds(1);  // so that no wait takes many steps
}

// A yield stands for a microsecond.
void poll(auto condition, std::chrono::nanoseconds time) {
  for (; !condition() && time.count() > 0; time -= std::chrono::microseconds(1)) relax();
}

class Signal {
 public:
  explicit Signal(std::chrono::microseconds patience = {}) : patience_(patience) {}

  // Unless threads have cores of their own, there is no polling, and the schedule decides how long any timeout lasts.
  template <class Condition>
  bool wait(Condition condition, std::chrono::nanoseconds timeout = {}) {
    const auto start = simulator::now();
    const auto deadline = timeout.count() != 0 ? std::optional(start + timeout) : std::nullopt;
    const auto polling = deadline && timeout < patience_ ? timeout : patience_;
    for (; simulator::has_own_core() && simulator::now() - start < polling; relax()) {
      if (condition()) return true;
    }
    const std::lock_guard lock(mutex_);
    while (!condition()) {
      mutex_.release();
      const bool notified = simulator::detail::sleep_on(&sleepers_, deadline);
      mutex_.lock();
      if (!notified) return condition();
    }
    return true;
  }

  void notify_all() {
    const std::lock_guard lock(mutex_);
    simulator::detail::wake(&sleepers_);
  }

 private:
  std::chrono::nanoseconds patience_;
  Mutex mutex_;
  std::array<std::byte, sizeof(std::condition_variable)> sleepers_{};  // only its address and size matter
};

inline void stall_point() { simulator::detail::offer_to_park(); }

void name_lines(const char* name, const void* start, std::size_t bytes);
void name_lines(const char* name, const auto& object) { name_lines(name, &object, sizeof object); }

}  // namespace montage::machine
