#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace harness {

struct Property {
  std::string name;
  std::string value;
  std::size_t line;
};

inline constexpr std::size_t kLargestPropertiesFile = std::size_t{1} << 20;

// The entries of a Java properties file, in order. It may be in UTF-8, UTF-16, UTF-32 or a code page, with any line
// ends. Only ASCII means anything in a workload: other spaces become plain ones, and other characters '?'.
std::vector<Property> parse_properties(std::string_view bytes);

// Throws std::invalid_argument if the file cannot be read or is too large.
std::vector<Property> read_properties(const std::string& path);

}  // namespace harness
