#pragma once

#include <cstdint>
#include <limits>

#include "bench/workload/random.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

// When one worker syncs: after every Nth operation, or after each with a chance of 1 in N.
class SyncSchedule {
 public:
  SyncSchedule(const Workload& workload, Random random)
      : every_(workload.sync_every),
        threshold_(workload.sync_pattern == SyncPattern::kRandom && every_ != 0 ? kLargest / every_ : 0),
        random_(random) {}

  // Asked once after each operation.
  bool due() {
    if (threshold_ != 0) return random_.next() <= threshold_;
    if (++since_ != every_) return false;
    since_ = 0;
    return true;
  }

  // Or once after several: whether any of them would have been followed by a sync.
  bool due_after(std::uint64_t operations) {
    bool any = false;
    for (; operations != 0; --operations) any |= due();
    return any;
  }

 private:
  static constexpr std::uint64_t kLargest = std::numeric_limits<std::uint64_t>::max();

  std::uint64_t every_;
  std::uint64_t threshold_;  // zero unless the pattern is random
  Random random_;
  std::uint64_t since_ = 0;
};

}  // namespace harness
