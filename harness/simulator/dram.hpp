// See montage/machine/dram.hpp for what each of these means. All of it comes from the arena.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstring>
#include <new>

#include "simulator/scheduler.hpp"

namespace montage::machine {

inline bool checks_memory() { return !simulator::has_own_core(); }

inline constexpr std::size_t kHugePage = std::size_t{2} << 20;

inline void* map_dram(std::size_t bytes, std::size_t alignment = 1) {
  void* start = ::operator new(bytes, std::align_val_t{alignment});
  // The kernel zeroes only the pages that come to be used. It refuses a start that is not a page's.
  std::size_t lazy = bytes - bytes % kHugePage;
  if (lazy != 0 && madvise(start, lazy, MADV_DONTNEED) != 0) lazy = 0;
  std::memset(static_cast<std::byte*>(start) + lazy, 0, bytes - lazy);
  return start;
}

inline void unmap_dram(void* start, std::size_t /*bytes*/) { ::operator delete(start, std::align_val_t{1}); }
inline void release_dram(void* /*start*/, std::size_t /*bytes*/) {}
inline void advise_huge_pages(void* /*start*/, std::size_t /*bytes*/) {}
inline void mark_dram(const void* /*start*/, std::size_t /*bytes*/, bool /*free*/) {}

}  // namespace montage::machine
