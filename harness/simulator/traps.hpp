#pragma once

#include <cstdint>

namespace simulator {

// From now on a fatal signal or std::terminate during a run calls `fail`, and so do seconds of computing without a
// step. `pulse` returns 0 between runs, and otherwise a number that changes with every step.
void set_traps(std::uint64_t (*pulse)());

}  // namespace simulator
