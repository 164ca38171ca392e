#pragma once

#include <montage/classic/hash/hash_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct Hash {
  static constexpr Structure kAbout{.name = "hash",
                                    .label = "Hash table",
                                    .shape = Shape::kMap,
                                    .rank = 40,
                                    .has_buckets = true,
                                    .long_campaign = true};
  // For a map of another kind that is measured beside the tables.
  static constexpr Structure kWithoutBuckets{
      .name = kAbout.name, .label = kAbout.label, .shape = kAbout.shape, .rank = kAbout.rank};

  template <montage::LockFreePolicy Policy>
  struct On final : PolicyMapSubject<Policy, montage::HashTable<Policy, KeyHash>> {
    explicit On(const Setup& setup) : On::MapSubject(setup, kAbout.name, setup.buckets) {}
  };
};

}  // namespace harness::structures
