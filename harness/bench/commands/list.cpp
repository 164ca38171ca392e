#include <array>

#include "bench/commands/command.hpp"
#include "cli/csv.hpp"
#include "cli/exit_status.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

int list(const Arguments& /*arguments*/) {
  constexpr std::array kGuarantees{"none", "buffered", "strict", "completed"};
  std::vector<Row> rows;
  for (const Pair& pair : all_pairs()) {
    rows.emplace_back()
        .add("structure", pair.structure)
        .add("system", pair.system)
        .add("guarantee", kGuarantees.at(static_cast<std::size_t>(pair.traits.guarantee)));
  }
  print_csv(rows);
  return kSuccess;
}

}  // namespace

Command list_command() { return {"list", "List the structure and system pairs", {}, list}; }

}  // namespace harness
