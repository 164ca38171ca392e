#pragma once

#include <montage/indexes/bucket_hash/bucket_hash_table.hpp>

#include "subjects/index_subject.hpp"
#include "subjects/key_hash.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct BucketHash {
  static constexpr Structure kAbout{
      .name = "buckethash", .label = "Bucket hash table", .shape = Shape::kMap, .rank = 55, .long_campaign = true};
  static constexpr bool kOnRequest = true;

  // A simulated heap has a few items, which would neither fill a real bucket nor make the table grow.
  static montage::detail::BucketScale scale_for([[maybe_unused]] const Setup& setup) {
#ifdef MONTAGE_SIMULATED
    if (!setup.life_size) return {.slots = setup.buckets < 4 ? unsigned(setup.buckets) : 7, .miniature = true};
#endif
    return {};
  }

  template <montage::LockFreePolicy Policy>
    requires montage::NumbersThreads<Policy> && montage::MakesSizedNodes<Policy>
  struct On final : IndexSubject<Policy, montage::BucketHashTable<Policy, KeyHash>> {
    explicit On(const Setup& setup) : On::IndexSubject(setup, kAbout.name, scale_for(setup)) {}
  };
};

}  // namespace harness::structures
