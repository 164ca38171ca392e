#include <competitors/flit.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<competitors::FlitPolicy> kFlit{
    .name = "flit",
    .traits = {.guarantee = Guarantee::kStrict},
    .look = {.label = "FliT", .colour = "#56B4E9", .marker = ">", .rank = 80, .note = "not in the paper"}};

const Registration kRegistration{pairs_of(kFlit)};

}  // namespace harness
