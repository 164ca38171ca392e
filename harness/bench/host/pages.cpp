#include "bench/host/pages.hpp"

#include <fmt/format.h>

#include <montage/machine/dram.hpp>

#include "bench/host/dax.hpp"
#include "bench/host/numa.hpp"
#include "cli/exit_status.hpp"
#include "cli/units.hpp"

namespace harness {

using montage::machine::Medium;

Pages::Pages(const HeapPlace& place, const std::string& heap, const montage::Options& options) {
  if (options.numa_node) heap_node_ = confirmed_node(mapped_pages_by_node(heap), *options.numa_node);
  if (place.medium == Medium::kVolatileMemory) heap_huge_bytes_ = huge_tmpfs_bytes();
  if (place.medium != Medium::kPersistentMemory) return;
  heap_huge_bytes_ = huge_dax_bytes(heap, place.sysfs_entry);
  if (!heap_huge_bytes_ || *heap_huge_bytes_ + montage::machine::kHugePage >= options.size / 10 * 9) return;
  complain(fmt::format(
      "only {} of the heap's {} can have huge pages, which slows this trial; set {} up as in docs/machines.md",
      readable_size(*heap_huge_bytes_), readable_size(options.size), place.path));
}

void Pages::add_to(Row& row) const {
  row.add("heap_huge_bytes", heap_huge_bytes_).add("dram_huge_bytes", dram_huge_bytes_).add("heap_node", heap_node_);
}

}  // namespace harness
