#pragma once

#include <chrono>
#include <cstdint>
#include <span>

#include "bench/trial/histogram.hpp"
#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

struct Measurements {
  std::uint64_t operations = 0;
  std::uint64_t stalls = 0;
  // Neither includes the worker that stalls.
  Histogram operation_latency;  // of a random sample
  Histogram sync_latency;
};

struct Outcome {
  std::chrono::nanoseconds elapsed{};  // from the start of the first worker to the end of the last
  Measurements measurements;
  Tallies tallies;  // the workers' alone
};

// The timed part of a trial. Worker n runs on cpus[n]. An exception in one ends them all, and is rethrown.
Outcome run_workers(Subject& subject, const Workload& workload, std::span<const unsigned> cpus);

}  // namespace harness
