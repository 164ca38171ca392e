#pragma once

#include <algorithm>
#include <cctype>
#include <string>
#include <string_view>

namespace support {

// GoogleTest allows only letters, digits and underscores.
inline std::string test_name(std::string_view structure, std::string_view system) {
  std::string name = std::string(structure) + "_" + std::string(system);
  std::ranges::replace_if(
      name, [](unsigned char letter) { return std::isalnum(letter) == 0; }, '_');
  return name;
}

}  // namespace support
