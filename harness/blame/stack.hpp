#pragma once

#include <array>
#include <cstdint>

namespace harness::blame {

// Addresses in the code, from an instruction outwards through its callers, and then zeros. A caller's lies within its
// call instruction.
using Stack = std::array<std::uintptr_t, 16>;

// From the call of this function. It takes a few microseconds, and allocates nothing.
Stack stack_here();

// In a signal handler: from the instruction that the signal interrupted.
Stack interrupted_stack();

}  // namespace harness::blame
