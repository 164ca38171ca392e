#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <cstdint>
#include <optional>

namespace harness {

// Latencies in a fixed space: 64 buckets to each power of two, so that a percentile is within 1% of the truth.
class Histogram {
 public:
  // A percentile is given only if this many samples lie beyond it.
  static constexpr std::uint64_t kLeastBeyond = 10;

  // A sample that was taken from one in `weight` events stands for that many.
  void record(std::chrono::nanoseconds latency, std::uint64_t weight = 1) {
    const auto nanoseconds = static_cast<std::uint64_t>(latency.count());
    const unsigned shift = static_cast<unsigned>(std::bit_width(nanoseconds >> (kBits + 1)));
    buckets_[(std::size_t{shift} << kBits) + (nanoseconds >> shift)] += weight;
    ++count_;
    weight_ += weight;
    sum_ += weight * nanoseconds;
    max_ = std::max(max_, nanoseconds);
  }

  Histogram& operator+=(const Histogram& other);

  std::uint64_t count() const { return count_; }

  // In microseconds, and empty without the samples for it. The mean and the maximum are exact.
  std::optional<double> mean_us() const;
  std::optional<double> max_us() const;
  std::optional<double> percentile_us(double percent) const;

 private:
  static constexpr unsigned kBits = 6;

  std::uint64_t count_ = 0;
  std::uint64_t weight_ = 0;
  std::uint64_t sum_ = 0;
  std::uint64_t max_ = 0;
  std::array<std::uint64_t, (65 - kBits) << kBits> buckets_{};
};

}  // namespace harness
