#pragma once

#include <algorithm>
#include <cstddef>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// Starts to fetch all of a record at once. Asking it for its size would be the very wait that this avoids, so `bytes`
// comes from elsewhere and may be a guess. The record is not read, and may have been freed.
inline void read_ahead(const void* record, std::size_t bytes) {
  constexpr std::size_t kMostBytes = 2048;  // the processor follows a longer read by itself
  for (std::size_t offset = 0; offset < std::min(bytes, kMostBytes); offset += machine::kLineSize) {
    machine::prefetch_into_l2(static_cast<const char*>(record) + offset);
  }
}

}  // namespace montage::detail
