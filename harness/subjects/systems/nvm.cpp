#include <montage/policies/nvm.hpp>

#include "subjects/pairs_of.hpp"

namespace harness {

extern constexpr System<montage::NvmPolicy> kNvm{
    .name = "nvm",
    .traits = {.runs_on_disk = true},
    .look = {.label = "NVM (T)", .colour = "#777777", .marker = "v", .rank = 20}};

const Registration kRegistration{pairs_of(kNvm)};

}  // namespace harness
