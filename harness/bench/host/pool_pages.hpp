#pragma once

#include <string>

namespace harness {

// Maps every page of this process's mappings of files in a folder, as is done for every other system's heap before it
// is timed. It leaves out sparse files, which may be far larger than memory.
void prefault_files_in(const std::string& folder);

}  // namespace harness
