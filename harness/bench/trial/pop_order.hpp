// What one worker can tell of the order of its pops. It reports each push and pop; `popped` says if that one could be.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

// Each writer's values leave in the order in which they came.
class QueueOrder {
 public:
  QueueOrder(const Workload& workload, unsigned /*writer*/, Tally& tally) : popped_(tally.popped) {
    popped_.resize(workload.threads + 1);
  }

  void pushed(std::uint64_t /*sequence*/) {}
  bool popped(Origin origin) { return std::exchange(popped_[origin.writer], origin.sequence + 1) <= origin.sequence; }

 private:
  std::vector<std::uint64_t>& popped_;
};

// A value that leaves has nothing above it. So the worker's own values that were above it are gone for good, and the
// prefill leaves from the top down. A worker that is alone must have popped all of those itself.
class StackOrder {
 public:
  StackOrder(const Workload& workload, unsigned writer, Tally& /*tally*/)
      : writer_(writer), alone_(workload.threads == 1), prefill_left_(workload.prefill) {
    own_.reserve(kRemembered);
  }

  void pushed(std::uint64_t sequence) {
    if (own_.size() == kRemembered) {
      own_.erase(own_.begin(), own_.begin() + kRemembered / 2);
      forgotten_below_ = own_.front();
    }
    own_.push_back(sequence);
  }

  bool popped(Origin origin) {
    if (origin.writer == Origin::kPrefill) return popped_prefill(origin.sequence);
    return origin.writer != writer_ || popped_own(origin.sequence);
  }

 private:
  static constexpr std::size_t kRemembered = 1024;

  bool popped_prefill(std::uint64_t sequence) {
    const bool possible = alone_ ? own_.empty() && sequence + 1 == prefill_left_ : sequence < prefill_left_;
    prefill_left_ = sequence;
    own_.clear();
    forgotten_below_ = 0;
    return possible;
  }

  bool popped_own(std::uint64_t sequence) {
    for (; !own_.empty() && own_.back() > sequence; own_.pop_back()) {
      if (alone_) return false;
    }
    if (own_.empty()) return sequence < std::exchange(forgotten_below_, sequence);
    const bool there = own_.back() == sequence;
    own_.pop_back();
    return there;
  }

  unsigned writer_;
  bool alone_;
  std::uint64_t prefill_left_;         // at most
  std::vector<std::uint64_t> own_;     // the worker's latest values that may be in the stack, from the bottom up
  std::uint64_t forgotten_below_ = 0;  // any earlier one may be too
};

}  // namespace harness
