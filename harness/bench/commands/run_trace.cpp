#include "bench/commands/run_trace.hpp"

#include <stdexcept>

namespace harness {

void require_tracer() { throw std::invalid_argument("this build has no tracer; leave out --trace"); }

Traced trace_more(Subject& /*subject*/, const Traits& /*traits*/, const MoreWork& /*more*/) {
  throw std::logic_error("there is no tracer");
}

void add_traced(Row& row, const std::optional<Traced>& traced) {
  const Traced seen = traced.value_or(Traced{});
  const auto each = [&](std::uint64_t count) {
    return static_cast<double>(count) / static_cast<double>(seen.work.operations);
  };
  row.add_if(traced.has_value(), "traced_flushes_per_op", each(seen.counts.lines))
      .add_if(traced.has_value(), "traced_fences_per_op", each(seen.counts.fences))
      .add_if(seen.needless_lines.has_value(), "needless_flushes_per_op", each(seen.needless_lines.value_or(0)))
      .add_if(traced.has_value(), "needless_fences_per_op", each(seen.needless_fences));
}

}  // namespace harness
