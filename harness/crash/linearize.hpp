#pragma once

#include <optional>
#include <vector>

#include "crash/history.hpp"
#include "crash/model.hpp"

namespace harness::crash {

enum class Answer { kYes, kNo, kUndecided };

// A prefix of a linearization that holds every operation that ended before `floor`.
struct Cut {
  Time floor = 0;
  std::optional<State> state;  // after the prefix; without it, any will do
};

struct Linearization {
  Answer exists = Answer::kNo;  // kUndecided if the search took too long
  std::vector<State> cuts;      // only if no state was asked for: those at the cuts of the linearization found
};

// Searches for a linearization of the history with such a cut, in the manner of Wing and Gong.
Linearization linearize(const Model& model, const History& history, const Cut& cut);

}  // namespace harness::crash
