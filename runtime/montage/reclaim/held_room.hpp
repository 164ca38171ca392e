#pragma once

#include <cstddef>

namespace montage::detail {

// Bytes of a heap's dead blocks that a collection could not free, because a running operation may still read them.
struct HeldRoom {
  std::size_t own = 0;       // by the caller's outer operations, for whose end it cannot wait
  std::size_t for_long = 0;  // by other threads, since before the last few collections
};

}  // namespace montage::detail
