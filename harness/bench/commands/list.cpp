#include <algorithm>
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

std::string column_of(const Flag& flag) {
  if (!flag.column.empty()) return flag.column;
  std::string column = flag.name.substr(2);
  std::ranges::replace(column, '-', '_');
  return flag.value == "TIME" ? column + "_us" : column;
}

void add_flags(std::vector<Row>& rows, const std::string& command, const std::vector<Flag>& flags) {
  for (const Flag& flag : flags) {
    if (flag.help.empty()) continue;
    rows.push_back(Row()
                       .add("command", command)
                       .add("flag", flag.name.substr(2))
                       .add("value", flag.value)
                       .add("column", column_of(flag)));
  }
}

int list(const Arguments& arguments) {
  std::vector<Row> rows;
  if (arguments.has("--flags")) {
    for (const Command& command : {run_command(), recover_command(), traffic_command()}) {
      add_flags(rows, command.name, command.flags);
    }
    add_flags(rows, "crash", flags_of_both_engines());
  } else if (arguments.has("--left-out")) {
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
          {{"--left-out", "", "List the optional systems that this build lacks"},
           {"--flags", "", "List the flags of the commands that a sweep can run"}},
          list};
}

}  // namespace harness
