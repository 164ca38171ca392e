#pragma once

#include <vector>

#include "trace/tracer/mappings.hpp"

namespace harness::trace {

// Patches that put stand-ins in the place of the C library's calls that map a pool, make it durable, write to it, or
// block the tracer's signals.
std::vector<Patch> call_patches();

}  // namespace harness::trace
