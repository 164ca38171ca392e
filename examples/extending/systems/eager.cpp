#include "eager_policy.hpp"
#include "subjects/pairs_of.hpp"

constexpr harness::System<EagerPolicy> kEager{
    .name = "eager",
    .traits = {.guarantee = harness::Guarantee::kStrict, .has_buffers = true, .index_in_dram = true},
    .look = {.label = "Eager", .note = "nbMontage with a sync at the end of every operation"}};

const harness::Registration kRegistration{harness::pairs_of(kEager)};
