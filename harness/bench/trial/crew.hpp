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

// Threads that are each bound to a CPU, and that start their work together once all of them are.
class Crew {
 public:
  using Clock = std::chrono::steady_clock;
  using Task = std::function<void(unsigned member)>;

  // Each member runs `prepare`, if there is one, on its own CPU. Returns as they start on `work`, which they skip if
  // any of them has failed by then.
  Crew(std::span<const unsigned> cpus, Task work, const Task& prepare = {});

  Clock::time_point start() const { return start_; }
  // Returns at the deadline, or once all have ended or one has failed.
  void wait_until(Clock::time_point deadline);
  // Waits for all, and returns when the last one ended or rethrows the first failure.
  Clock::time_point finish();

 private:
  void serve(unsigned member, unsigned cpu, const Task& prepare);
  // Runs one stage, records its failure, and counts the caller in `arrived`.
  void attempt(std::size_t& arrived, const std::function<void()>& stage);

  Task work_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t prepared_ = 0;
  std::size_t ended_ = 0;
  bool all_prepared_ = false;
  std::atomic<bool> started_ = false;
  std::exception_ptr failure_;
  Clock::time_point start_;
  Clock::time_point end_;
  std::vector<std::jthread> threads_;  // last, so that they are joined first
};

}  // namespace harness
