#include <montage/structures/hash_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/systems.hpp"

namespace harness {
namespace {

template <class Policy>
struct Hash final : PolicyMapSubject<Policy, montage::HashTable<Policy, KeyHash>> {
  static constexpr std::string_view kName = "hash";
  static constexpr Shape kShape = Shape::kMap;

  explicit Hash(const Setup& setup) : Hash::MapSubject(setup, kName, setup.buckets) {}
};

}  // namespace

void add_hash(Pairs& pairs) {
  add_pairs<Hash>(pairs, kDram, kNvm, kMontage, kNbMontage, kIzraelevitz, kNvTraverse, kFlit);
}

}  // namespace harness
