#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace harness {

// Empty unless jemalloc is what serves `new`.
std::string jemalloc_version();

// How much more DRAM is allocated than when this was made, by jemalloc's statistics.
class AllocationMeter {
 public:
  AllocationMeter();
  // `mapped` adds what came from neither jemalloc nor a node pool.
  std::optional<std::uint64_t> growth(std::uint64_t mapped = 0) const;

 private:
  std::optional<std::uint64_t> start_;
};

}  // namespace harness
