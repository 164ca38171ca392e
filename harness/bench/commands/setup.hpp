// The flags that say which subject to open, and how, wherever its heap may be.
#pragma once

#include <cstdint>

#include "bench/commands/command.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/registry.hpp"

namespace harness {

inline constexpr std::uint64_t kLargestBuffer = std::uint64_t{1} << 20;

// All throw std::invalid_argument for what cannot be run.
const Pair& pair_in(const Arguments& arguments);
// The seed, and the sizes of keys and values.
void read_items(const Arguments& arguments, Workload& workload);
// Without a path, and with a size of 0 unless one was given.
Setup setup_in(const Arguments& arguments, const Workload& workload);

}  // namespace harness
