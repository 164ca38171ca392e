#pragma once

#include <montage/classic/tree/tree.hpp>

#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct Tree {
  static constexpr Structure kAbout{.name = "tree", .label = "Tree", .shape = Shape::kOrderedMap, .rank = 20};

  template <montage::LockFreePolicy Policy>
    requires montage::MakesKeyedNodes<Policy>
  struct On final : PolicyMapSubject<Policy, montage::Tree<Policy>> {
    explicit On(const Setup& setup) : On::MapSubject(setup, kAbout.name) {}
  };
};

}  // namespace harness::structures
