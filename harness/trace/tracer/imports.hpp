#pragma once

#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "trace/tracer/mappings.hpp"

namespace harness::trace {

// Patches that send the calls of these functions, from the program and every library, to these addresses.
std::vector<Patch> redirections(const std::map<std::string_view, std::uintptr_t>& functions);

// It rises whenever a library is loaded or unloaded.
std::uint64_t library_changes();

}  // namespace harness::trace
