#include <montage/policies/buffered.hpp>
#include <montage/policies/locked.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<montage::NbMontagePolicy> kNbMontage{
    .name = "nbmontage",
    .traits = {.guarantee = Guarantee::kBuffered,
               .runs_on_disk = true,
               .has_buffers = true,
               .index_in_dram = true,
               .long_campaign = true},
    .look = {.label = "nbMontage (ours)",
             .colour = "#D55E00",
             .marker = "o",
             .rank = 45,
             .note = "not the published protocol: it stamps payloads after the commit, streams large values and syncs "
                     "in one advance"}};

const Registration kRegistration{pairs_of(kNbMontage), index_pairs_of(kNbMontage),
                                 locked_pairs_of<montage::LockedNbMontagePolicy>(kNbMontage)};

}  // namespace harness
