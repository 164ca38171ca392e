#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <montage/options.hpp>

#include "bench/host/facts.hpp"
#include "bench/host/heap_place.hpp"
#include "cli/csv.hpp"

namespace harness {

// What this process's memory lies on at the moment, according to the kernel.
class Pages {
 public:
  // Without a heap.
  Pages() = default;
  // Throws if the heap is not on the node in the options, and warns if DAX has few huge pages for it.
  Pages(const HeapPlace& place, const std::string& heap, const montage::Options& options);

  void add_to(Row& row) const;

 private:
  std::optional<unsigned> heap_node_;
  std::optional<std::uint64_t> heap_huge_bytes_;
  std::optional<std::uint64_t> dram_huge_bytes_ = huge_dram_bytes();
};

}  // namespace harness
