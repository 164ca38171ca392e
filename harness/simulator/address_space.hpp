#pragma once

#include <sys/mman.h>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>

namespace simulator {

// Simulated code sees the same addresses in every process, so that a seed replays even if it hashes or sorts them.
enum class Region : std::uintptr_t {
  kArena = 0x2000'0000'0000,
  kStacks = 0x2100'0000'0000,
  kHeaps = 0x2200'0000'0000,
  kPackedArena = 0x2300'0000'0000,
  kTemporaryHeaps = 0x2400'0000'0000,
};

inline bool is_in(Region region, std::uintptr_t address) {
  return address - static_cast<std::uintptr_t>(region) < 0x100'0000'0000;
}

// Only the pages that are touched take memory.
inline std::byte* reserve(Region region, std::size_t bytes) {
  void* const wish = std::bit_cast<void*>(region);
  void* start = mmap(wish, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  return static_cast<std::byte*>(start);
}

// What freed memory and unmapped heaps are filled with. As a pointer it is not canonical, so following it faults.
inline constexpr int kPoison = 0xdd;

}  // namespace simulator
