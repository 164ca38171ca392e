#include <montage/structures/split_hash_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/systems.hpp"

namespace harness {
namespace {

template <class Policy>
struct SplitHash final : PolicyMapSubject<Policy, montage::SplitHashTable<Policy, KeyHash>> {
  static constexpr std::string_view kName = "splithash";
  static constexpr Shape kShape = Shape::kMap;

  explicit SplitHash(const Setup& setup) : SplitHash::MapSubject(setup, kName, setup.buckets) {}
};

}  // namespace

void add_splithash(Pairs& pairs) { add_pairs<SplitHash>(pairs, kDram, kNvm, kMontage, kNbMontage); }

}  // namespace harness
