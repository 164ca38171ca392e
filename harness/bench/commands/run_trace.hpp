// `run --trace`: what the operations after a trial do, as the tracer sees it.
#pragma once

#include <optional>

#include "bench/trial/workers.hpp"
#include "cli/csv.hpp"
#include "subjects/registry.hpp"

namespace harness {

struct Traced {
  Work work;
  montage::machine::FlushCounts counts;  // without the media blocks of clean lines
  std::optional<std::uint64_t> needless_lines;
  std::uint64_t needless_fences = 0;
};

// Throws std::invalid_argument if this build or this machine cannot trace.
void require_tracer();

// Says on standard error where the write-backs and fences come from, and warns if the flush layer counts otherwise.
Traced trace_more(Subject& subject, const Traits& traits, const MoreWork& more);

void add_traced(Row& row, const std::optional<Traced>& traced);

}  // namespace harness
