#pragma once

#include <chrono>
#include <functional>
#include <string>

#include <montage/epochs/clock.hpp>
#include <montage/machine/machine.hpp>

namespace montage::detail {

// The background thread. It calls `advance` once a period (never, if that is 0) and when asked.
class Advancer {
 public:
  // `patience` is how long either side of the handshake polls before it sleeps.
  Advancer(const Clock& clock, std::chrono::nanoseconds period, std::chrono::microseconds patience,
           std::function<void()> advance);
  Advancer(const Advancer&) = delete;
  Advancer& operator=(const Advancer&) = delete;
  ~Advancer();

  // Returns once `epoch` is durable, or throws WriteFailed.
  void await(Epoch epoch);

 private:
  void run(std::chrono::nanoseconds period, const std::function<void()>& advance);

  const Clock& clock_;
  machine::Atomic<Epoch> requested_{0};
  machine::Atomic<bool> stopping_{false};
  machine::Atomic<bool> failed_{false};
  std::string failure_;  // written before failed_
  machine::Signal asked_;
  machine::Signal answered_;
  machine::Thread thread_;
};

}  // namespace montage::detail
