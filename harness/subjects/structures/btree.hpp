#pragma once

#include <cstddef>

#include <montage/indexes/btree/btree.hpp>

#include "subjects/index_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct Btree {
  static constexpr Structure kAbout{
      .name = "btree", .label = "B-tree", .shape = Shape::kOrderedMap, .rank = 35, .long_campaign = true};
  static constexpr bool kOnRequest = true;

  // The crash checker has a few items, and as few buckets. They would never fill a real node.
  static std::size_t width_for([[maybe_unused]] const Setup& setup) {
#ifdef MONTAGE_SIMULATED
    if (!setup.life_size) return setup.buckets;
#endif
    return montage::kFullWidth;
  }

  template <montage::LockFreePolicy Policy>
    requires montage::NumbersThreads<Policy> && montage::MakesSizedNodes<Policy>
  struct On final : IndexSubject<Policy, montage::BTree<Policy>> {
    explicit On(const Setup& setup) : On::IndexSubject(setup, kAbout.name, width_for(setup)) {}
  };
};

}  // namespace harness::structures
