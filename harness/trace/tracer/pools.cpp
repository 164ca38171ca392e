#include "trace/tracer/pools.hpp"

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <utility>

#include "trace/tracer/mappings.hpp"

namespace harness::trace {
namespace {

bool is_pool(const Mapping& mapping) {
  return mapping.shared && (mapping.protection & PROT_WRITE) != 0 && mapping.path.starts_with('/') &&
         !mapping.path.starts_with("/dev/zero") && !mapping.path.starts_with("/SYSV");
}

// On an overlay, the mapping shows the inode of the layer below.
std::uint64_t inode_of(const Mapping& mapping) {
  struct stat status {};
  return stat(mapping.path.c_str(), &status) == 0 ? status.st_ino : mapping.inode;
}

bool make_alias(std::uintptr_t start, std::size_t bytes) {
  const long alias = start + Pools::distance_to_alias(start);
  constexpr int kReserve = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
  return system_call(SYS_mmap, alias, bytes, PROT_NONE, kReserve, -1) == alias &&
         system_call(SYS_mremap, start, 0, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, alias) == alias;
}

}  // namespace

void Pools::watch_all(Log& log) {
  for (const Mapping& mapping : own_mappings()) {
    const auto has_it_as_alias = [&](const Pool& pool) {
      return mapping.start - distance_to_alias(pool.start) - pool.start < pool.end - pool.start;
    };
    if (!is_pool(mapping) || std::ranges::any_of(pools_, has_it_as_alias)) continue;
    const std::size_t bytes = mapping.end - mapping.start;
    if (!make_alias(mapping.start, bytes) ||
        system_call(SYS_mprotect, mapping.start, bytes, mapping.protection & ~PROT_WRITE) != 0) {
      log.set_gap(fmt::format("{} cannot be mapped a second time; raise ulimit -v", mapping.path));
      continue;
    }
    const std::size_t file = log.add_mapping(inode_of(mapping), mapping.path, mapping.start, bytes);
    pools_.push_back({mapping.start, mapping.end, location_in(file, mapping.offset), mapping.protection});
  }
}

void Pools::release(std::uintptr_t start, std::size_t bytes) {
  for (const Pool& pool : std::exchange(pools_, {})) {
    const std::uintptr_t from = std::clamp(start, pool.start, pool.end);
    const std::uintptr_t to = std::clamp((start + bytes + kPage - 1) / kPage * kPage, from, pool.end);
    if (from != to) {
      system_call(SYS_mprotect, from, to - from, pool.protection);
      system_call(SYS_munmap, from + distance_to_alias(from), to - from);
    }
    if (from != pool.start) pools_.push_back({pool.start, from, pool.location, pool.protection});
    if (to != pool.end) pools_.push_back({to, pool.end, pool.location + (to - pool.start), pool.protection});
  }
}

bool Pools::overlap(std::uintptr_t start, std::size_t bytes) const {
  return std::ranges::any_of(pools_, [&](const Pool& pool) { return start < pool.end && pool.start < start + bytes; });
}

Location Pools::location_of(std::uintptr_t address) const {
  for (const Pool& pool : pools_) {
    if (address >= pool.start && address < pool.end) return pool.location + (address - pool.start);
  }
  return offset_of(address);
}

}  // namespace harness::trace
