#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>

#include "bench/trial/crew.hpp"
#include "bench/trial/histogram.hpp"
#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

struct Measurements {
  std::uint64_t operations = 0;
  std::uint64_t commits = 0;  // without transactions, one for each operation
  std::uint64_t aborts = 0;
  std::uint64_t stalls = 0;
  // These leave out the worker that stalls.
  Histogram operation_latency;  // of a random sample
  Histogram sync_latency;       // of those that had work
  std::uint64_t syncs = 0;
  std::uint64_t empty_syncs = 0;
};

struct Outcome {
  std::chrono::nanoseconds elapsed{};  // from the start of the first worker to the end of the last
  Measurements measurements;
  std::optional<std::uint64_t> epochs;
  montage::machine::FlushCounts earlier_flushes;  // the subject's at the start
  Tallies tallies;                                // the workers' alone, with their warm-up
};

// The warm-up and the timed part of a trial, with a worker on each member of the crew. An exception in one ends them
// all, and is rethrown. The calling thread calls `sample` as Workload::samples asks.
Outcome run_workers(Subject& subject, const Workload& workload, Crew& crew, const std::function<void()>& sample = {});

}  // namespace harness
