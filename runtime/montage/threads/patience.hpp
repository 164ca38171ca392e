#pragma once

#include <algorithm>
#include <chrono>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// A bounded wait for what other threads hold, in naps that grow.
class Patience {
 public:
  explicit Patience(std::chrono::nanoseconds limit) : left_(limit) {}

  bool is_used_up() const { return left_.count() <= 0; }

  // Returns false, at once, when the time is up.
  bool nap() {
    if (is_used_up()) return false;
    left_ -= machine::sleep_for(nap_);
    nap_ = std::min(nap_ + nap_ / 4, kLongest);
    return true;
  }

 private:
  static constexpr std::chrono::nanoseconds kLongest = std::chrono::milliseconds(100);

  std::chrono::nanoseconds left_;
  std::chrono::nanoseconds nap_ = std::chrono::microseconds(50);
};

}  // namespace montage::detail
