#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdint>
#include <string_view>

namespace harness {

// The hash function of every system.
struct KeyHash {
  std::uint64_t operator()(std::string_view key) const { return XXH3_64bits(key.data(), key.size()); }
};

}  // namespace harness
