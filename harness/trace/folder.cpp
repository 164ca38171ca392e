#include "trace/folder.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <filesystem>
#include <map>
#include <sstream>

namespace harness::trace {

std::string listing_of(const std::string& folder) {
  std::map<std::string, std::string> lines;
  std::error_code error;  // a file may vanish meanwhile
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    struct stat status {};
    if (lstat(entry->path().c_str(), &status) != 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))) continue;
    lines[entry->path().string().substr(folder.size() + 1)] =
        S_ISDIR(status.st_mode) ? "0 0" : fmt::format("{} {}", status.st_ino, status.st_size);
  }
  std::string listing;
  for (const auto& [name, numbers] : lines) listing += fmt::format("{} {}\n", numbers, name);
  return listing;
}

std::vector<Entry> entries_in(std::string_view listing) {
  std::vector<Entry> entries;
  std::istringstream text{std::string(listing)};
  for (Entry entry{}; std::getline((text >> entry.inode >> entry.size).ignore(), entry.name);) entries.push_back(entry);
  return entries;
}

}  // namespace harness::trace
