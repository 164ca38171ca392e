#pragma once

#include <cstdint>

namespace simulator {

// From now on a fatal signal or std::terminate during a run calls `fail`, and so do seconds of computing without a
// step. A wait in the kernel for another thread calls `refuse_real_wait`.
// `pulse` returns 0 between runs, and otherwise a number that changes with every step.
void set_traps(std::uint64_t (*pulse)());

// Gives up the run, and says what to use in place of the standard library's locks.
[[noreturn]] void refuse_real_wait();

}  // namespace simulator
