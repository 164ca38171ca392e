#pragma once

#include <cstddef>
#include <functional>
#include <string_view>

#include <montage/indexes/bucket_hash/bucket_index.hpp>
#include <montage/indexes/indexed_map.hpp>

namespace montage {

// A lock-free hash table with a cache line for each bucket and no node for an item, so that a search takes one cache
// miss before the record. It grows from empty, a bucket at a time, and never shrinks. It is right with any hash, and
// fast if the hash's first and last bits are good. Its members are IndexedMap's.
template <class Policy, class Hash = std::hash<std::string_view>>
class BucketHashTable : public detail::IndexedMap<Policy, detail::BucketIndex<Policy, Hash>> {
 public:
  explicit BucketHashTable(Policy policy, detail::BucketScale scale = {})
      : BucketHashTable::IndexedMap(policy, scale) {}

  // Counting those that the next search for one of their keys will make.
  std::size_t bucket_count() const { return this->core_.index.bucket_count(); }
};

}  // namespace montage
