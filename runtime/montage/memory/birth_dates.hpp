#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace montage::detail {

// The Reclaimer's generation in which a block was allocated, or any earlier one.
using BirthDate = std::uint64_t;

// Blocks have no room for a date, and seldom need one, so the dates of a range of memory lie in a table beside it. The
// table has a level for each power of two, like a binary heap: no two blocks of 2^k bytes or more start within the same
// 2^k. So the part that is ever touched has about one date for each block, whatever their size.
struct DateTable {
  // Entries 0 and 1 are no block's.
  constexpr std::size_t bytes() const { return 2 * (range / least_block) * sizeof(BirthDate); }

  std::size_t index_of(std::size_t offset, std::size_t block) const {
    const auto level = static_cast<unsigned>(std::bit_width(std::clamp(block, least_block, range / 2))) - 1;
    return (range + offset) >> level;
  }

  std::size_t range;  // both are powers of two
  std::size_t least_block;
};

}  // namespace montage::detail
