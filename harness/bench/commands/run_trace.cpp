#include "bench/commands/run_trace.hpp"

#include <iostream>

#include "bench/trial/child.hpp"
#include "cli/exit_status.hpp"

namespace harness {

Traced trace_more(Subject& subject, const Traits& traits, const MoreWork& more) {
  const montage::machine::FlushCounts before = subject.flush_counts();
  Traced traced;
  traced.counts = trace::count([&] {
    traced.work = more();
    subject.sync();  // as after the trial
  });
  end_unfinished_line();
  std::cerr << traced.counts.report(traced.work.operations);
  if (traits.own_flushes) return traced;
  const std::string warning = traced.counts.disagreement(subject.flush_counts() - before);
  if (!warning.empty()) complain(warning);
  return traced;
}

void add_traced(Row& row, const std::optional<Traced>& traced) {
  const Traced seen = traced.value_or(Traced{});
  const auto each = [&](std::uint64_t count) {
    return static_cast<double>(count) / static_cast<double>(seen.work.operations);
  };
  row.add_if(traced.has_value(), "traced_flushes_per_op", each(seen.counts.lines))
      .add_if(traced.has_value(), "traced_fences_per_op", each(seen.counts.fences))
      .add_if(seen.counts.needless_lines.has_value(), "needless_flushes_per_op",
              each(seen.counts.needless_lines.value_or(0)))
      .add_if(traced.has_value(), "needless_fences_per_op", each(seen.counts.needless_fences));
}

}  // namespace harness
