#include <montage/policies/dram.hpp>
#include <montage/policies/locked.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<montage::DramPolicy> kDram{
    .name = "dram",
    .traits = {.has_heap = false, .runs_on_disk = true},
    .look = {.label = "DRAM (T)", .colour = "#000000", .marker = "^", .rank = 10}};

const Registration kRegistration{pairs_of(kDram), index_pairs_of(kDram),
                                 locked_pairs_of<montage::LockedDramPolicy>(kDram)};

}  // namespace harness
