// Where to crash, and what to lose.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "bench/workload/random.hpp"
#include "trace/crash/lives.hpp"

namespace harness::trace {

struct Choice {
  Point point;
  unsigned visit;  // how many crashes its place had before
};

// Crashes at every place in the code before it repeats any, so that a rare split gets as many as a common insert.
class Coverage {
 public:
  // In ascending order. None if nothing happens at any of the points.
  std::vector<Choice> choose(const Recording& recording, std::span<const Point> points, std::size_t count,
                             Random& random);

  // How many places among the points have had few crashes so far.
  std::size_t rare_places(const Recording& recording, std::span<const Point> points);

  std::size_t places() const { return visits_.size(); }
  std::size_t places_visited() const;

 private:
  std::map<std::uint64_t, unsigned> visits_;  // by a hash of the place
};

// Each visit to a place gets another pattern. The replay must be at the choice's point.
Losses choose_losses(const Log& log, const Replay& replay, const Choice& choice, Random& random);

}  // namespace harness::trace
