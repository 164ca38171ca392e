// The words in which both crash checkers give the cause of a violation.
#pragma once

#include <string>
#include <vector>

#include "blame/symbolizer.hpp"

namespace harness::blame {

enum class Lack {
  kWriteBack,  // "never written back"
  kFence,      // "written back but not fenced"
  kOrder,      // "in the wrong order"
  kAtomicity,  // "torn"
};

// Innermost first. The caller leaves out the frames of its own machinery.
using Place = std::vector<Frame>;

struct Culprit {
  Lack lack;
  Place store;
  Place write_back{};  // for kFence, the one that no fence followed; for kOrder, one that came too late
  Place overtaker{};   // a later store that did persist, if the violation needs one
  bool lost = true;    // or else it persisted, and the stores that should have come before it had not been made
  Place awaited{};     // then, the last of those
};

// "  LABEL index.cpp:41 in link\n", and a line for each of the first few callers.
std::string describe(const std::string& label, const Place& place);

// Whole lines, of which the first begins with "cause:". Culprits that read the same are given once, with their number.
std::string describe(const std::vector<Culprit>& culprits);

}  // namespace harness::blame
