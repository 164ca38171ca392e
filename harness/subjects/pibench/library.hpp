#pragma once

#include <string>

#include "pibench/tree_api.hpp"

namespace harness::pibench {

using Factory = decltype(&create_tree);

// Loads a plug-in for good, since its threads may call into it as they end. Throws std::invalid_argument if the file is
// not one. A name without a slash is a file in the current directory.
Factory load(const std::string& path);

}  // namespace harness::pibench
