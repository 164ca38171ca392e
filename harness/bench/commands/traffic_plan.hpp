// What `traffic` is to simulate. montage-bench checks it, and montage-traffic carries it out.
#pragma once

#include <string>
#include <string_view>

#include "bench/commands/command.hpp"
#include "bench/trial/footprint.hpp"
#include "bench/workload/workload.hpp"
#include "cli/csv.hpp"
#include "subjects/registry.hpp"

namespace harness {

struct TrafficPlan {
  static constexpr unsigned kMostThreads = 240;
  static constexpr unsigned kOperationsPerThread = 5000;
  static constexpr std::string_view kEpoch = "1ms";  // so that those operations span a few

  // Throws std::invalid_argument for what cannot be simulated.
  TrafficPlan(Arguments arguments, const Pair& its_pair);

  // The columns that say what it is.
  void add_parameters(Row& row) const;

  const Pair& pair;
  Workload workload;
  Setup setup;
  Footprint footprint;
  std::string ycsb;  // as its cell has it
};

}  // namespace harness
