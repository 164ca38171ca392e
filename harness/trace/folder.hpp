#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace harness::trace {

struct Entry {
  std::string name;     // below the folder
  std::uint64_t inode;  // 0 for a folder
  std::uint64_t size;
};

// The files and folders in a folder and below it, by name, as text for a log.
std::string listing_of(const std::string& folder);
std::vector<Entry> entries_in(std::string_view listing);

}  // namespace harness::trace
