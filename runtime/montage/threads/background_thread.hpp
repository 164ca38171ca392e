#pragma once

#include <chrono>
#include <cstdint>
#include <functional>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// A thread that does some work once a period, or never if the period is 0. If the work throws, the next period or
// request tries again, except after WriteFailed.
class BackgroundThread {
 public:
  // A number that the work raises, such as the last durable epoch.
  using Progress = machine::Atomic<std::uint64_t>;

  // With a `progress`, other threads can ask for the work. Both sides poll for `patience` before they sleep.
  BackgroundThread(std::chrono::nanoseconds period, std::function<void()> work, const Progress* progress = nullptr,
                   std::chrono::microseconds patience = {});
  BackgroundThread(const BackgroundThread&) = delete;
  BackgroundThread& operator=(const BackgroundThread&) = delete;
  ~BackgroundThread();

  // Returns once the progress has reached `goal`, or throws what the work has thrown meanwhile.
  void await(std::uint64_t goal);

 private:
  class Running;

  machine::ProcessBound<Running> running_;
};

}  // namespace montage::detail
