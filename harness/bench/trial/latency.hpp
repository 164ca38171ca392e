// Which operations and syncs are timed, and how.
#pragma once

#include <emmintrin.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <limits>

#include "bench/workload/workload.hpp"

namespace harness {

// An sfence holds up later stores, but not the clock. So each reading waits for all earlier stores and write-backs:
// the first for those of the action before, and the second for this action's own.
template <class Action>
std::chrono::nanoseconds latency_of(Action action) {
  const auto drained_clock = [] {
    _mm_mfence();
    _mm_lfence();
    return std::chrono::steady_clock::now();
  };
  const auto start = drained_clock();
  action();
  return drained_clock() - start;
}

// One worker's random sample of its operations: 1 in 64, or more where a trial would get too few for its tail.
class Sampler {
 public:
  explicit Sampler(const Workload& workload) : workload_(workload) {}

  // How many operations the next one stands for, or zero if it is not to be timed.
  std::uint32_t weight(std::uint32_t random_bits) const { return random_bits <= threshold_ ? one_in_ : 0; }

  // Sets the rate from the worker's speed so far. A transaction counts as one.
  void adjust(std::uint64_t done, std::chrono::duration<double> elapsed) {
    const auto each = elapsed / static_cast<double>(done);
    double planned = std::numeric_limits<double>::infinity();  // by all workers
    const auto together = static_cast<double>(std::max<std::uint64_t>(workload_.transaction_size, 1));
    if (workload_.operations != 0) planned = static_cast<double>(workload_.operations) / together;
    if (workload_.duration.count() != 0) planned = std::min(planned, workload_.threads * workload_.duration / each);
    if (workload_.latency_samples != 0) return sample_one_in(planned / static_cast<double>(workload_.latency_samples));
    const double affordable = kLeastGap / each;
    sample_one_in(planned / kForFarTail >= affordable ? planned / kForFarTail
                                                      : std::max(planned / kWanted, affordable));
  }

  // The same for syncs, of which as many are timed as can be. Only systems that buffer would pay for more.
  void adjust_for_syncs(std::uint64_t done, std::chrono::duration<double> elapsed) {
    if (done < kFirstSyncs || workload_.stall.count() != 0) return;  // a stall is there to show the longest
    sample_one_in(kLeastGap / (elapsed / static_cast<double>(done)));
  }

 private:
  void sample_one_in(double events) {
    one_in_ = static_cast<std::uint32_t>(std::clamp(events, 1.0, kSparsest));
    threshold_ = std::numeric_limits<std::uint32_t>::max() / one_in_;
  }

  static constexpr std::uint64_t kFirstSyncs = 1000;
  static constexpr double kSparsest = 64;
  static constexpr double kWanted = 20'000;       // twice what the 99.9th percentile needs
  static constexpr double kForFarTail = 130'000;  // enough for the 99.99th, in a trial that is long enough for them
  static constexpr std::chrono::microseconds kLeastGap{5};  // or the timing would show in the throughput

  const Workload& workload_;
  std::uint32_t one_in_ = 1;
  std::uint32_t threshold_ = std::numeric_limits<std::uint32_t>::max();
};

}  // namespace harness
