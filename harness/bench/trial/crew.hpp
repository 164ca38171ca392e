#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

namespace harness {

// Threads that are each bound to a CPU, and that start on each task together. One crew serves a whole trial, so that
// what a system keeps for each thread is as the prefill and the warm-up left it.
class Crew {
 public:
  using Clock = std::chrono::steady_clock;
  using Task = std::function<void(unsigned member)>;

  // Throws unless every member could be started and bound.
  explicit Crew(std::span<const unsigned> cpus);
  ~Crew();

  std::size_t size() const { return threads_.size(); }

  // Returns when they started. `finish` must follow.
  Clock::time_point start(Task task);
  // Returns at the deadline, or once all have ended or one has failed.
  void wait_until(Clock::time_point deadline);
  // Waits for all, and returns when the last one ended or rethrows the first failure.
  Clock::time_point finish();

  void run(Task task) {
    start(std::move(task));
    finish();
  }

 private:
  void serve(unsigned member);
  void dismiss();

  Task task_;  // an empty one ends the threads
  // Raising it publishes task_. The members read that before they count in ended_, which `finish` waits for.
  std::atomic<unsigned> round_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t ended_ = 0;
  std::exception_ptr failure_;
  Clock::time_point end_;
  std::vector<std::jthread> threads_;
};

}  // namespace harness
