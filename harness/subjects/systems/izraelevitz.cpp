#include <competitors/izraelevitz.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<competitors::IzraelevitzPolicy> kIzraelevitz{
    .name = "izraelevitz",
    .traits = {.guarantee = Guarantee::kStrict},
    .look = {.label = "Izraelevitz",
             .colour = "#CC79A7",
             .marker = "<",
             .rank = 60,
             .note = "cheaper than the paper's port, which writes back whole nodes with their values"}};

const Registration kRegistration{pairs_of(kIzraelevitz)};

}  // namespace harness
