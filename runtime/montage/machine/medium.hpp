// What both sides of the seam have in common.
#pragma once

#include <cstddef>
#include <cstdint>

namespace montage::machine {

inline constexpr std::size_t kLineSize = 64;

constexpr std::size_t lines_for(std::size_t bytes) { return (bytes + kLineSize - 1) / kLineSize; }

enum class Medium {
  kPersistentMemory,  // DAX: a line is durable once written back and fenced
  kVolatileMemory,    // tmpfs: treated like persistent memory, but lost with the power
  kDisk,              // behind the page cache: only a forced write makes anything durable
};

// The name of a write-back or fence, a string literal. The crash checker drops them one at a time.
using Site = const char*;

struct FlushCounts {
  std::uint64_t lines = 0;  // written back or streamed
  std::uint64_t fences = 0;
  std::uint64_t media_blocks = 0;  // the 256-byte blocks under those lines, each counted once between two fences

  FlushCounts& operator+=(const FlushCounts& more) {
    return *this = {lines + more.lines, fences + more.fences, media_blocks + more.media_blocks};
  }
  FlushCounts operator-(const FlushCounts& before) const {
    return {lines - before.lines, fences - before.fences, media_blocks - before.media_blocks};
  }
};

}  // namespace montage::machine
