#include <montage/structures/tree.hpp>

#include "subjects/map_subject.hpp"
#include "subjects/systems.hpp"

namespace harness {
namespace {

template <class Policy>
struct Tree final : PolicyMapSubject<Policy, montage::Tree<Policy>> {
  static constexpr std::string_view kName = "tree";
  static constexpr Shape kShape = Shape::kOrderedMap;

  explicit Tree(const Setup& setup) : Tree::MapSubject(setup, kName) {}
};

}  // namespace

void add_tree(Pairs& pairs) {
  add_pairs<Tree>(pairs, kDram, kNvm, kMontage, kNbMontage, kIzraelevitz, kNvTraverse, kFlit);
}

}  // namespace harness
