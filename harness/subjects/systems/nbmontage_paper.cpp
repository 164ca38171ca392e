#include <paper/policies.hpp>

#include "subjects/pairs_of.hpp"
#include "subjects/paper_hooks.hpp"

namespace harness {

constexpr System<paper::Policy<paper::NbMontage>> kPublished{
    .name = "nbmontage-paper",
    .traits = {.guarantee = Guarantee::kBuffered, .has_buffers = true, .index_in_dram = true, .long_campaign = true},
    .look = {.label = "nbMontage (paper)",
             .colour = "#EE3377",
             .marker = "4 1 45",
             .rank = 30,
             .note = "the published protocol on our allocator, with the fences that its pseudocode lacks, such as one "
                     "for the clock; unlike the authors' code, sync covers every thread's updates"}};

const Registration kRegistration{pairs_of(kPublished), index_pairs_of(kPublished)};

}  // namespace harness
