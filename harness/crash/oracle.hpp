#pragma once

#include <string>

#include "crash/history.hpp"
#include "crash/linearize.hpp"
#include "subjects/registry.hpp"

namespace harness::crash {

struct Verdict {
  Answer legal = Answer::kYes;
  std::string complaint{};  // if it is not: what was expected and what was found
};

// Whether a structure with this history may come back from a crash with these contents.
Verdict judge(const Model& model, Guarantee guarantee, const History& history, const State& recovered);

inline Verdict judge(Shape shape, Guarantee guarantee, const History& history, const State& recovered) {
  return judge(model_of(shape), guarantee, history, recovered);
}

}  // namespace harness::crash
