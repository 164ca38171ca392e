#pragma once

#include <string>

#include "crash/history.hpp"
#include "crash/model.hpp"

namespace harness::crash {

std::string describe(Value value);
std::string describe(const Model& model, const State& state);
std::string describe(const Operation& operation);
// One line for the initial state and one for each operation.
std::string describe(const Model& model, const History& history);

}  // namespace harness::crash
