#pragma once

#include <montage/classic/skip_list/skip_list.hpp>

#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct SkipList {
  static constexpr Structure kAbout{
      .name = "skiplist", .label = "Skip list", .shape = Shape::kOrderedMap, .rank = 30, .has_background_thread = true};

  template <montage::LockFreePolicy Policy>
    requires montage::MakesKeyedNodes<Policy> && montage::KeepsShortcuts<Policy>
  struct On final : PolicyMapSubject<Policy, montage::SkipList<Policy>> {
    explicit On(const Setup& setup) : On::MapSubject(setup, kAbout.name) {}
  };
};

}  // namespace harness::structures
