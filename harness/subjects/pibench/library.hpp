#pragma once

#include <string>

#include "subjects/pibench/hash_api.hpp"

namespace harness::pibench {

// Exactly one is not null.
struct Factories {
  decltype(&create_tree) of_tree = nullptr;
  decltype(&create_hashtable) of_hash_table = nullptr;
};

// Offers a library's symbols to the plug-ins that are loaded later. A name without a slash is one of the system's
// libraries, or else a file in the current directory. Throws std::invalid_argument if it cannot.
void preload(const std::string& library);

// Loads a plug-in for good, since its threads may call into it as they end, and with it the usual libraries that it
// needs and did not link. Throws std::invalid_argument if the file is not one. A name without a slash is a file in the
// current directory.
Factories load(const std::string& path);

}  // namespace harness::pibench
