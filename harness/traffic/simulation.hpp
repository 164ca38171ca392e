#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include "bench/trial/check.hpp"
#include "bench/workload/workload.hpp"
#include "simulator/traffic.hpp"
#include "subjects/registry.hpp"

namespace harness {

struct TrafficCounts {
  std::vector<simulator::Traffic::Kind> kinds;  // the one with the busiest line first
  std::chrono::nanoseconds elapsed{};           // by the simulator's clock
  std::optional<std::uint64_t> epochs;
  Verdict verdict;
};

// Fills the subject, warms it up, and counts over the next `workload.operations` that any of the workers finish. All of
// them work throughout. Throws std::runtime_error if the simulated threads fail.
TrafficCounts count_traffic(const Pair& pair, const Workload& workload, const Setup& setup);

}  // namespace harness
