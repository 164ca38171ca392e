#pragma once

#include <cstddef>
#include <memory>

#include "subjects/pibench/hash_api.hpp"

namespace harness::pibench {

// A table of HashEvaluation's behind PiBench's interface, or null. Such tables ignore the pool's path for one that is
// fixed when they are built. So the pool's folder becomes the working directory, in which "." finds it.
std::unique_ptr<tree_api> open_hash_table(decltype(&create_hashtable) create, const tree_options_t& options,
                                          std::size_t capacity);

}  // namespace harness::pibench
