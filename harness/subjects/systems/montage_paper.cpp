#include <paper/policies.hpp>

#include "subjects/pairs_of.hpp"
#include "subjects/paper_hooks.hpp"

namespace harness {

constexpr System<paper::Policy<paper::Montage>> kPublished{
    .name = "montage-paper",
    .traits = {.guarantee = Guarantee::kBuffered,
               .wait_free_sync = false,
               .has_buffers = true,
               .has_background_thread = true,
               .sync_needs_thread = true,
               .index_in_dram = true,
               .long_campaign = true},
    .look = {.label = "Montage (paper)",
             .colour = "#004488",
             .marker = "3 1 180",
             .rank = 35,
             .note = "the published protocol on our allocator, with a fence for the clock; each thread frees its own "
                     "blocks; unlike the authors' code, sync covers every thread's updates, and polls for 50 µs before "
                     "it sleeps"}};

const Registration kRegistration{pairs_of(kPublished), locked_pairs_of<paper::LockedPolicy>(kPublished)};

}  // namespace harness
