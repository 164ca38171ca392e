#pragma once

#include <chrono>
#include <functional>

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

  // Returns once `epoch` is durable, or throws what `advance` has thrown meanwhile.
  void await(Epoch epoch);

 private:
  class Running;

  machine::ProcessBound<Running> running_;
};

}  // namespace montage::detail
