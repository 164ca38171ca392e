#pragma once

#include <algorithm>
#include <cstddef>

#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

// In a pop, starts to fetch the next item, which left the cache when it was written. Asking for its size would be
// the very wait that this avoids, so the popped item's stands in. `next` is never read, and may have been freed.
inline void read_ahead(const Record* next, const Record& popped) {
  constexpr std::size_t kMostBytes = 2048;  // the processor follows a longer read by itself
  constexpr int kIntoL2 = 2;
  const std::size_t bytes = std::min(popped.bytes(), kMostBytes);
  for (std::size_t offset = 0; offset < bytes; offset += machine::kLineSize) {
    __builtin_prefetch(reinterpret_cast<const char*>(next) + offset, 0, kIntoL2);
  }
}

}  // namespace montage::detail
