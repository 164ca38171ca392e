#include <montage/policies/buffered.hpp>
#include <montage/policies/locked.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<montage::MontagePolicy> kMontage{
    .name = "montage",
    .traits = {.guarantee = Guarantee::kBuffered,
               .wait_free_sync = false,
               .runs_on_disk = true,
               .has_buffers = true,
               .has_background_thread = true,
               .sync_needs_thread = true,
               .index_in_dram = true,
               .long_campaign = true},
    .look = {.label = "Montage (ours)",
             .colour = "#0072B2",
             .marker = "s",
             .rank = 48,
             .note = "not the published protocol: it has the stamps, streaming and one-advance sync of our nbMontage"}};

const Registration kRegistration{pairs_of(kMontage), locked_pairs_of<montage::LockedMontagePolicy>(kMontage)};

}  // namespace harness
