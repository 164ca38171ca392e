#pragma once

#include <cstdint>
#include <string_view>

namespace montage::detail {

// FNV-1a, for metadata that is written once. Part of the heap's format.
constexpr std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return hash;
}

}  // namespace montage::detail
