#include "bench/trial/histogram.hpp"

#include <cmath>

namespace harness {

Histogram& Histogram::operator+=(const Histogram& other) {
  for (std::size_t bucket = 0; bucket < buckets_.size(); ++bucket) buckets_[bucket] += other.buckets_[bucket];
  count_ += other.count_;
  weight_ += other.weight_;
  sum_ += other.sum_;
  max_ = std::max(max_, other.max_);
  return *this;
}

std::optional<double> Histogram::mean_us() const {
  if (count_ == 0) return std::nullopt;
  return static_cast<double>(sum_) / static_cast<double>(weight_) / 1e3;
}

std::optional<double> Histogram::max_us() const {
  if (count_ == 0) return std::nullopt;
  return static_cast<double>(max_) / 1e3;
}

std::optional<double> Histogram::percentile_us(double percent) const {
  if (count_ < static_cast<std::uint64_t>(std::llround(kLeastBeyond * 100 / (100 - percent)))) return std::nullopt;
  const auto rank = static_cast<std::uint64_t>(std::ceil(percent * static_cast<double>(weight_) / 100));
  std::size_t bucket = 0;
  for (std::uint64_t seen = buckets_[0]; seen < rank;) seen += buckets_[++bucket];
  const std::size_t shift = std::max<std::size_t>(bucket >> kBits, 1) - 1;
  const std::uint64_t middle = ((bucket - (shift << kBits)) << shift) + (std::uint64_t{1} << shift) / 2;
  return static_cast<double>(std::min(middle, max_)) / 1e3;
}

}  // namespace harness
