#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

namespace montage::machine {

// Wherever this process has mapped a file, whoever did so. Empty if that cannot be told.
std::vector<std::span<const std::byte>> mappings_of(const std::string& path);

}  // namespace montage::machine
