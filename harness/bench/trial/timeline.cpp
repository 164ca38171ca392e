#include "bench/trial/timeline.hpp"

#include <algorithm>

namespace harness {

void Timeline::record(std::chrono::nanoseconds time, std::uint64_t done) {
  // The first point is the origin, and stays.
  const auto keep = [&](std::size_t kept, Point point) {
    if (kept > 1 && points_[kept - 1].time / tick_ == point.time / tick_) --kept;
    points_[kept] = point;
    return kept + 1;
  };
  while (points_.size() == kMostPoints) {
    tick_ *= 2;
    std::size_t kept = 1;
    for (std::size_t index = 1; index < kMostPoints; ++index) kept = keep(kept, points_[index]);
    points_.resize(kept);
  }
  points_.emplace_back();
  points_.resize(keep(points_.size() - 1, {time, done}));
}

void Timeline::add_rates(std::vector<double>& rates, std::chrono::nanoseconds length) const {
  const double part = static_cast<double>(length.count()) / static_cast<double>(rates.size());
  double start = 0;
  for (double& rate : rates) {
    rate += (done_by(start + part) - done_by(start)) / part * 1e9;
    start += part;
  }
}

double Timeline::done_by(double nanoseconds) const {
  const auto time_of = [](const Point& point) { return static_cast<double>(point.time.count()); };
  const auto after = std::ranges::upper_bound(points_, nanoseconds, {}, time_of);
  const Point& before = after[-1];
  if (after == points_.end()) return static_cast<double>(before.done);
  const double share = (nanoseconds - time_of(before)) / (time_of(*after) - time_of(before));
  return static_cast<double>(before.done) + share * static_cast<double>(after->done - before.done);
}

}  // namespace harness
