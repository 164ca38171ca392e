#include <fmt/format.h>

#include <algorithm>

#include <montage/salvage.hpp>

#include "bench/commands/command.hpp"
#include "cli/csv.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

Row row_for(const montage::Loss& loss) {
  const std::string key = loss.key.value_or("");
  std::string hex;
  for (const unsigned char byte : key) hex += fmt::format("{:02x}", byte);
  return Row()
      .add("offset", loss.offset)
      .add("name", loss.structure)
      .add_if(std::ranges::all_of(key, [](char byte) { return byte >= ' ' && byte <= '~'; }), "key", key)
      .add("key_hex", hex)
      .add("cause", loss.cause);
}

int salvage(const Arguments& arguments) {
  const std::vector<montage::Loss> losses = montage::salvage(*arguments.text("HEAP"), *arguments.text("NEW_HEAP"));
  fmt::print("{}\n", row_for({}).header());
  for (const montage::Loss& loss : losses) fmt::print("{}\n", row_for(loss).values());
  return kSuccess;
}

}  // namespace

Command salvage_command() {
  return {"salvage",
          "Copy every undamaged item of a heap to a new one, and print a row for each loss",
          {{"HEAP", "FILE", "A heap that no program has open; it is not changed"},
           {"NEW_HEAP", "FILE", "A name that is not taken"}},
          salvage};
}

}  // namespace harness
