// What the hash tables with a fixed array of buckets have in common.
#pragma once

#include <cstddef>
#include <cstdint>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

namespace montage::detail {

inline std::size_t checked_buckets(std::size_t buckets) {
  if (buckets == 0) throw Error("a hash table has no buckets; give it at least one");
  return buckets;
}

// Scales the hash to the table by a multiplication, which is cheaper than a remainder. Call it before the operation
// begins, and the bucket arrives meanwhile.
auto& bucket_for(std::uint64_t hash, const auto& buckets) {
  auto& bucket = buckets[static_cast<std::size_t>(static_cast<__uint128_t>(hash) * buckets.size() >> 64)];
  machine::prefetch(&bucket);
  return bucket;
}

}  // namespace montage::detail
