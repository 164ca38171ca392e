#pragma once

#include "crash/history.hpp"
#include "subjects/registry.hpp"

namespace harness::crash {

struct Effect {
  Reply reply{};
  Value evicted = kNoValue;  // what left the state
};

// What a shape does when there is one thread and no crash. A new shape needs one of these and nothing else.
struct Model {
  bool keyed;  // its calls are get, insert, put and remove, and otherwise push and pop
  Effect (*apply)(State& state, const Operation& operation);
  // False only if no operations could lead from `state` to `goal`. It shortens the search, and may always be true.
  bool (*may_become)(const State& state, const State& goal);
  bool has_side_queue = false;  // a map that also has push and pop
};

const Model& model_of(Shape shape);
const Model& model_of_map_and_queue();

}  // namespace harness::crash
