// Shrinks a violation to the fewest lost stores and the earliest moment, and says what each store lacked.
#pragma once

#include <functional>
#include <vector>

#include "blame/report.hpp"
#include "trace/crash/lives.hpp"

namespace harness::trace {

struct Crash {
  Point point;
  Losses losses;
};

struct Cause {
  Crash crash;  // the smallest that fails
  std::vector<blame::Culprit> culprits;
};

// `fails` holds for the given crash.
Cause find_cause(const Recording& recording, const Crash& crash, const std::function<bool(const Crash&)>& fails);

}  // namespace harness::trace
