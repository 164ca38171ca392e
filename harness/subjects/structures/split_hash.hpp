#pragma once

#include <montage/classic/hash/split_hash_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct SplitHash {
  static constexpr Structure kAbout{
      .name = "splithash", .label = "Split-ordered hash table", .shape = Shape::kMap, .rank = 50, .has_buckets = true};

  template <montage::LockFreePolicy Policy>
    requires montage::ForgetsNodes<Policy> && montage::NumbersThreads<Policy>
  struct On final : PolicyMapSubject<Policy, montage::SplitHashTable<Policy, KeyHash>> {
    explicit On(const Setup& setup) : On::MapSubject(setup, kAbout.name, setup.buckets) {}
  };
};

}  // namespace harness::structures
