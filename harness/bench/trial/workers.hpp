#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "bench/host/usage.hpp"
#include "bench/trial/crew.hpp"
#include "bench/trial/histogram.hpp"
#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

struct Work {
  std::uint64_t operations = 0;
  std::uint64_t updates = 0;  // that took effect
  std::uint64_t bytes = 0;    // see Tally::bytes

  Work& operator+=(const Work& more) {
    return *this = {operations + more.operations, updates + more.updates, bytes + more.bytes};
  }
};

struct Measurements : Work {
  std::uint64_t commits = 0;  // without transactions, one for each operation
  std::uint64_t aborts = 0;
  std::uint64_t stalls = 0;
  // These leave out the worker that stalls.
  Histogram operation_latency;                     // of a random sample
  std::map<Operation, Histogram> latency_by_kind;  // the same, unless they were in transactions
  Histogram sync_latency;                          // of those that had work
  std::uint64_t syncs = 0;
  std::uint64_t empty_syncs = 0;
};

struct Outcome {
  std::chrono::nanoseconds elapsed{};  // from the start of the first worker to the end of the last
  Measurements measurements;
  Usage usage;  // the workers'
  std::chrono::nanoseconds process_cpu{};
  std::vector<double> rates;  // operations a second, in each of Workload::samples equal parts
  std::optional<std::uint64_t> epochs;
  montage::machine::FlushCounts earlier_flushes;  // the subject's at the start
  Tallies tallies;                                // the workers' alone, with their warm-up
};

// Has the workers do Workload::traced more operations, untimed.
using MoreWork = std::function<Work()>;

// The calling thread calls those that are set.
struct Observers {
  std::function<void()> sample{};  // as Workload::samples asks
  std::function<void(const MoreWork& more)> afterwards{};
};

// The warm-up and the timed part of a trial, with a worker on each member of the crew. An exception in one ends them
// all, and is rethrown.
Outcome run_workers(Subject& subject, const Workload& workload, Crew& crew, const Observers& observers = {});

}  // namespace harness
