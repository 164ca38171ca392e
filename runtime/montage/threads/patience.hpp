#pragma once

#include <chrono>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// A bounded wait for what other threads hold: naps that grow, and come to three seconds.
class Patience {
 public:
  // Returns false, at once, when the time is up.
  bool nap() {
    if (nap_ > kLongest) return false;
    machine::sleep_for(nap_);
    nap_ += nap_ / 4;
    return true;
  }

 private:
  static constexpr std::chrono::milliseconds kLongest{650};

  std::chrono::nanoseconds nap_ = std::chrono::microseconds(50);
};

}  // namespace montage::detail
