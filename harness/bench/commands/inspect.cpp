#include <montage/inspect.hpp>

#include "bench/commands/command.hpp"
#include "cli/csv.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

Row row_for(const montage::HeapInfo& heap, const montage::HeapInfo::Structure& structure) {
  const bool exists = !heap.structures.empty();
  return Row()
      .add("format_version", heap.format_version)
      .add("layout", heap.layout)
      .add("state", heap.closed ? "clean" : "crashed")
      .add("epoch", heap.epoch)
      .add("heap_size", heap.size)
      .add("heap_used_bytes", heap.used_bytes)
      .add_if(exists, "tag", static_cast<unsigned>(structure.tag))
      .add("name", structure.name)
      .add("type", structure.type)
      .add_if(exists, "items", structure.items)
      .add_if(exists, "bytes", structure.bytes);
}

int inspect(const Arguments& arguments) {
  const montage::HeapInfo heap = montage::inspect(*arguments.text("HEAP"));
  std::vector<Row> rows;
  rows.reserve(heap.structures.size());
  for (const auto& structure : heap.structures) rows.push_back(row_for(heap, structure));
  if (rows.empty()) rows.push_back(row_for(heap, {}));
  print_csv(rows);
  return kSuccess;
}

}  // namespace

Command inspect_command() {
  return {"inspect",
          "Check a heap without writing to it, and print a row for each structure",
          {{"HEAP", "FILE", "A heap that no program has open"}},
          inspect};
}

}  // namespace harness
