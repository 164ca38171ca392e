#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace harness {

// How many operations one worker had done by when, in a fixed space, however long the trial turns out to be. The worker
// keeps it itself, because a thread that woke to look would take a worker's CPU, and would be late on a busy one.
class Timeline {
 public:
  Timeline() {
    points_.reserve(kMostPoints);
    points_.push_back({});
  }

  // Times must not go back.
  void record(std::chrono::nanoseconds time, std::uint64_t done);

  // Adds its operations a second to each of the equal parts of `length`.
  void add_rates(std::vector<double>& rates, std::chrono::nanoseconds length) const;

 private:
  static constexpr std::size_t kMostPoints = 8192;

  struct Point {
    std::chrono::nanoseconds time{};
    std::uint64_t done = 0;
  };

  double done_by(double nanoseconds) const;

  std::vector<Point> points_;            // the last in each tick
  std::chrono::nanoseconds tick_{1000};  // which doubles when they fill the space
};

}  // namespace harness
