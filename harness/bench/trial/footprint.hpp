#pragma once

#include <cstddef>
#include <cstdint>

#include "bench/workload/workload.hpp"
#include "subjects/registry.hpp"

namespace harness {

// Estimates of the bytes that a trial takes.
struct Footprint {
  std::uint64_t least_heap = 0;  // the prefill cannot fit in less
  std::uint64_t ample_heap = 0;  // the default size
  std::uint64_t dram = 0;        // besides the heap
};

// A workload with no duration and no operations is its prefill alone.
Footprint footprint_of(const Pair& pair, const Workload& workload, const Setup& setup, std::size_t cpus);

}  // namespace harness
