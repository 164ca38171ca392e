// Blocks are whole cache lines: any number up to 32, then eight sizes to each doubling. Part of the heap's format.
#pragma once

#include <bit>
#include <cstddef>

#include <montage/machine/medium.hpp>

namespace montage::detail {

using SizeClass = unsigned;

inline constexpr std::size_t kExactLines = 32;
inline constexpr std::size_t kLargestBlock = std::size_t{1} << 36;

constexpr SizeClass size_class_of(std::size_t bytes) {
  const std::size_t last_line = bytes == 0 ? 0 : machine::lines_for(bytes) - 1;
  if (last_line < kExactLines) return static_cast<SizeClass>(last_line);
  const auto shift = static_cast<unsigned>(std::bit_width(last_line)) - 4;  // keeps the leading four bits
  return static_cast<SizeClass>(8 * (shift + 1) + (last_line >> shift));
}

constexpr std::size_t block_size_of(SizeClass size_class) {
  if (size_class < kExactLines) return (size_class + 1) * machine::kLineSize;
  return (std::size_t{9 + size_class % 8} << (size_class / 8 - 2)) * machine::kLineSize;
}

inline constexpr SizeClass kSizeClasses = size_class_of(kLargestBlock) + 1;

}  // namespace montage::detail
