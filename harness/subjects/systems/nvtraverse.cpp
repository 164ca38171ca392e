#include <competitors/nvtraverse.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<competitors::NvTraversePolicy> kNvTraverse{
    .name = "nvtraverse",
    .traits = {.guarantee = Guarantee::kStrict},
    .look = {.label = "NVTraverse",
             .colour = "#009E73",
             .marker = "D",
             .rank = 70,
             .note = "cheaper than the paper's port, which writes back whole nodes, and in lists all that it passes"}};

const Registration kRegistration{pairs_of(kNvTraverse), index_pairs_of(kNvTraverse)};

}  // namespace harness
