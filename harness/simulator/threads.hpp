// See montage/machine/threads.hpp for what each of these means.
#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <mutex>
#include <utility>

#include "simulator/scheduler.hpp"
#include "simulator/store_buffers.hpp"

namespace montage::machine {

class Mutex {
 public:
  void lock() {
    simulator::step(simulator::Step::kWrite);
    simulator::store_buffers::drain();
    while (locked_) simulator::detail::sleep_on(this);
    locked_ = true;
  }

  bool try_lock() {
    simulator::step(simulator::Step::kWrite);
    simulator::store_buffers::drain();
    return !std::exchange(locked_, true);
  }

  void unlock() {
    simulator::step(simulator::Step::kWrite);
    release();
  }

 private:
  friend class Signal;

  void release() {
    locked_ = false;
    simulator::detail::wake(this);
  }

  bool locked_ = false;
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

inline void relax() { simulator::detail::back_off(); }

class Signal {
 public:
  explicit Signal(std::chrono::microseconds /*patience*/ = {}) {}

  // The schedule decides how long any timeout lasts.
  template <class Condition>
  bool wait(Condition condition, std::chrono::nanoseconds timeout = {}) {
    const std::lock_guard lock(mutex_);
    while (!condition()) {
      mutex_.release();
      const bool notified = simulator::detail::sleep_on(&sleepers_, timeout.count() != 0);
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
  Mutex mutex_;
  char sleepers_ = 0;  // only its address matters
};

inline void back_off() {}
inline void stall_point() { simulator::detail::offer_to_park(); }

inline void advise_huge_pages(void* /*start*/, std::size_t /*bytes*/) {}

}  // namespace montage::machine
