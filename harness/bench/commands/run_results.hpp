// What a trial of `run` measured, and its columns.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "bench/commands/plan.hpp"
#include "bench/commands/run_trace.hpp"
#include "bench/trial/workers.hpp"

namespace harness {

struct Result {
  Outcome outcome;
  Verdict verdict;
  montage::machine::FlushCounts flushes;
  std::optional<Traced> traced;
  std::uint64_t heap_used_bytes = 0;
  std::optional<std::uint64_t> index_bytes;
  std::optional<std::uint64_t> peak_rss_bytes;
  std::vector<std::uint64_t> heap_samples;
  std::vector<std::uint64_t> index_samples;
  Pages pages;
  std::optional<BackgroundCpus> background;
};

void add_results(Row& row, const Traits& traits, const Plan& plan, const Result& result);

}  // namespace harness
