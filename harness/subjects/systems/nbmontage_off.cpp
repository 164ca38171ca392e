#include <montage/policies/heap_records.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

constexpr System<montage::HeapRecordsPolicy> kOff{
    .name = "nbmontage-off",
    .traits = {.runs_on_disk = true, .index_in_dram = true},
    .look = {.label = "nbMontage off (T)", .colour = "#BB9977", .marker = "H", .rank = 25}};

const Registration kRegistration{pairs_of(kOff), index_pairs_of(kOff)};

}  // namespace harness
