#include <array>
#include <cstdio>

#include "bench/commands/command.hpp"
#include "bench/commands/look.hpp"
#include "cli/csv.hpp"
#include "cli/exit_status.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

Row row_of(const Pair& pair) {
  constexpr std::array kShapes{"map", "ordered map", "queue", "stack"};
  const Traits& traits = pair.traits;
  Row row;
  row.add("structure", pair.structure)
      .add("system", pair.system)
      .add("guarantee", name_of(traits.guarantee))
      .add("shape", kShapes.at(static_cast<std::size_t>(traits.shape)))
      .add("simulated", traits.simulated)
      .add("runs_on_disk", traits.runs_on_disk)
      .add_if(traits.simulated && traits.guarantee != Guarantee::kNone, "campaign_crashes",
              traits.long_campaign ? 1'000'000 : 100'000);
  add_look(row, pair);
  return row.add("transactions", traits.has_transactions);
}

int list(const Arguments& arguments) {
  std::vector<Row> rows;
  if (arguments.has("--left-out")) {
    for (const LeftOut& absent : left_out())
      rows.push_back(Row().add("system", absent.system).add("reason", absent.reason));
  } else {
    for (const Pair& pair : all_pairs()) rows.push_back(row_of(pair));
  }
  rows.empty() ? static_cast<void>(std::puts("system,reason")) : print_csv(rows);
  return kSuccess;
}

}  // namespace

Command list_command() {
  return {"list",
          "List the structure and system pairs",
          {{"--left-out", "", "List the optional systems that this build lacks"}},
          list};
}

}  // namespace harness
