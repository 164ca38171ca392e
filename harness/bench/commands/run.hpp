#pragma once

#include "bench/commands/command.hpp"
#include "subjects/registry.hpp"

namespace harness {

// The `run` command on a pair that need not be in the registry. Returns the exit status.
int run_pair(Pair pair, const Arguments& arguments);

}  // namespace harness
