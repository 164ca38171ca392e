#include <montage/inspect.hpp>
#include <montage/store.hpp>

#include "bench/commands/command.hpp"
#include "cli/csv.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

int compact(const Arguments& arguments) {
  const std::string path = *arguments.text("HEAP");
  const montage::HeapInfo before =
      montage::inspect(path);  // so that a missing heap is not made, nor a damaged one changed
  {
    montage::Store store(path, {.epoch_length = {}});
    store.compact();
    store.sync();
  }
  print_csv({Row()
                 .add("heap_size", before.size)
                 .add("heap_used_bytes_before", before.used_bytes)
                 .add("heap_used_bytes", montage::inspect(path).used_bytes)});
  return kSuccess;
}

}  // namespace

Command compact_command() {
  return {"compact",
          "Move a heap's items together, so that its free space serves values of any size",
          {{"HEAP", "FILE", "A heap that no program has open; the file keeps its size"}},
          compact};
}

}  // namespace harness
