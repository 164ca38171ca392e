#pragma once

#include <string>

#include "pibench/tree_api.hpp"

namespace harness::pibench {

// Tries an empty index on a few keys, for the ways in which published wrappers depart from their interface unnoticed,
// because PiBench checks nothing. Describes each that it finds, with the call and its result. Empty if there is none.
std::string habits_of(tree_api& tree, const tree_options_t& options, bool scans);

}  // namespace harness::pibench
