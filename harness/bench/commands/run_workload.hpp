#pragma once

#include <vector>

#include "bench/commands/command.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

std::vector<Flag> workload_flags();

// The paper's workload or a YCSB file's, changed by those flags. Throws std::invalid_argument if the pair cannot run
// it.
Workload workload_in(const Arguments& arguments, const Pair& pair);

}  // namespace harness
