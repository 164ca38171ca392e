#include <montage/structures/skip_list.hpp>

#include "subjects/map_subject.hpp"
#include "subjects/systems.hpp"

namespace harness {
namespace {

template <class Policy>
struct SkipList final : PolicyMapSubject<Policy, montage::SkipList<Policy>> {
  static constexpr std::string_view kName = "skiplist";
  static constexpr Shape kShape = Shape::kOrderedMap;

  explicit SkipList(const Setup& setup) : SkipList::MapSubject(setup, kName) {}
};

}  // namespace

void add_skiplist(Pairs& pairs) {
  add_pairs<SkipList>(pairs, kDram, kNvm, kMontage, kNbMontage, kIzraelevitz, kNvTraverse, kFlit);
}

}  // namespace harness
