// `run --trace`: what the operations after a trial do, as the tracer sees it.
#pragma once

#include <optional>

#include "bench/trial/workers.hpp"
#include "cli/csv.hpp"
#include "subjects/registry.hpp"
#include "trace/count.hpp"

namespace harness {

struct Traced {
  Work work;
  trace::Counts counts;
};

// Says on standard error where the write-backs and fences come from, and warns if the flush layer counts otherwise.
Traced trace_more(Subject& subject, const Traits& traits, const MoreWork& more);

void add_traced(Row& row, const std::optional<Traced>& traced);

}  // namespace harness
