// The simulated half of `montage-bench traffic`, which has checked the flags and passes each with one value.
#include <fmt/format.h>

#include <stdexcept>

#include "bench/commands/look.hpp"
#include "bench/commands/setup.hpp"
#include "bench/commands/traffic_plan.hpp"
#include "cli/exit_status.hpp"
#include "traffic/simulation.hpp"

namespace harness {
namespace {

using Kind = simulator::Traffic::Kind;

double per_operation(std::uint64_t count, const TrafficPlan& plan) {
  return static_cast<double>(count) / static_cast<double>(plan.workload.operations);
}

Row summary(const TrafficPlan& plan, const TrafficCounts& counts) {
  std::uint64_t transfers = 0;
  for (const Kind& kind : counts.kinds) transfers += kind.transfers;
  const Kind hottest = counts.kinds.empty() ? Kind{} : counts.kinds.front();
  Row row;
  row.add("structure", plan.pair.structure)
      .add("system", plan.pair.system)
      .add("threads", plan.workload.threads)
      .add("transfers_per_op", per_operation(transfers, plan))
      .add("hottest_line_per_op", per_operation(hottest.hottest, plan))
      .add("hottest_line", hottest.what)
      .add("epochs", counts.epochs)
      .add("simulated_seconds", seconds(counts.elapsed));
  plan.add_parameters(row);
  add_look(row, plan.pair);
  return row;
}

std::vector<Row> breakdown(const TrafficPlan& plan, std::vector<Kind> kinds) {
  if (kinds.empty()) kinds.emplace_back();
  std::vector<Row> rows(kinds.size());
  for (std::size_t index = 0; index < kinds.size(); ++index) {
    const Kind& kind = kinds[index];
    rows[index]
        .add("line", kind.what)
        .add("lines", kind.lines)
        .add("transfers_per_op", per_operation(kind.transfers, plan))
        .add("hottest_line_per_op", per_operation(kind.hottest, plan));
  }
  return rows;
}

int traffic(std::span<char*> words) {
  if (words.empty() || words.size() % 2 != 0) throw std::invalid_argument("run this as montage-bench traffic");
  Arguments arguments;
  for (std::size_t index = 0; index < words.size(); index += 2) arguments.given[words[index]] = words[index + 1];

  const TrafficPlan plan(arguments, pair_in(arguments));
  const TrafficCounts counts = count_traffic(plan.pair, plan.workload, plan.setup);
  if (!counts.verdict.valid()) {
    throw std::runtime_error(
        fmt::format("{} on {} failed its check: {}", plan.pair.structure, plan.pair.system, counts.verdict.fault));
  }
  print_csv(arguments.has("--breakdown") ? breakdown(plan, counts.kinds) : std::vector{summary(plan, counts)});
  return kSuccess;
}

}  // namespace
}  // namespace harness

int main(int argc, char** argv) {
  return harness::exit_status_of([&] { return harness::traffic({argv + 1, argv + argc}); });
}
