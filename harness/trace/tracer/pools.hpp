#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "trace/log.hpp"

namespace harness::trace {

// The shared, writable mappings of files. Each is made read-only, so that every store to it faults, and is mapped once
// more, writably, at a fixed distance. A store is carried out on that alias, so that no page is ever open to others.
class Pools {
 public:
  // Far from where the kernel puts mappings, and from the round addresses that indexes choose.
  static std::intptr_t distance_to_alias(std::uintptr_t address) {
    constexpr std::intptr_t kDistance = 0x1980'0000'0000;
    return address >= std::uintptr_t{1} << 46 ? -kDistance : kDistance;
  }

  // Those that are not yet watched.
  void watch_all(Log& log);
  // Makes this part of any pool ordinary memory again.
  void release(std::uintptr_t start, std::size_t bytes);

  bool overlap(std::uintptr_t start, std::size_t bytes) const;
  bool hold(std::uintptr_t address) const { return overlap(address, 1); }
  Location location_of(std::uintptr_t address) const;

 private:
  struct Pool {
    std::uintptr_t start;
    std::uintptr_t end;
    Location location;
    int protection;
  };

  std::vector<Pool> pools_;
};

}  // namespace harness::trace
