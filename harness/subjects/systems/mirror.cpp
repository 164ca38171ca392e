#include <competitors/mirror.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

using competitors::MirroredHeap;
using competitors::MirrorPolicy;

template <>
struct Hooks<MirroredHeap> : Hooks<montage::detail::PlainHeap> {
  static constexpr bool kScansOnOpening = true;

  static MirroredHeap open(const Setup& setup, std::string_view layout) {
    return {setup.path, "mirror " + std::string(layout), setup.options};  // its words are wider than the others'
  }

  template <class Map>
  static BlockCensus census(MirroredHeap& runtime, const Map& map) {
    return Hooks<PlainHeap>::census(runtime, MirrorPolicy::InHeap<const Map>{map, runtime.distance()});
  }
};

extern constexpr System<MirrorPolicy> kMirror{
    .name = "mirror",
    .traits = {.guarantee = Guarantee::kStrict, .values_in_dram = true, .has_twin = true},
    .look = {.label = "Mirror",
             .colour = "#6699CC",
             .marker = "5 0 180",
             .rank = 85,
             .note = "values are records of their own, mirrored like nodes; a skip list's index is not mirrored; "
                     "recovery copies whole slabs to DRAM before it traces"}};

const Registration kRegistration{pairs_of(kMirror), index_pairs_of(kMirror)};

}  // namespace harness
