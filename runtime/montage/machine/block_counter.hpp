#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <montage/machine/medium.hpp>

namespace montage::machine {

// Optane writes whole blocks of this size, however few of a block's lines have changed.
inline constexpr std::size_t kMediaBlockSize = 256;

// Tells which of the medium's blocks one thread has not yet written since its last fence. It remembers kMostRegions
// regions, and then starts afresh: a DIMM's own buffer merges no writes that are so far apart.
class alignas(kLineSize) BlockCounter {
 public:
  static constexpr std::size_t kRegionSize = 64 * kMediaBlockSize;
  static constexpr std::size_t kMostRegions = 96;

  // Returns how many blocks under the range, which is not empty, are new.
  std::size_t add(const void* start, std::size_t bytes);

  void forget() {
    round_ += kRound;
    regions_ = 0;
    if (round_ == 0) [[unlikely]] {
      start_over();
    }
  }

 private:
  static constexpr unsigned kSlotBits = 7;
  static constexpr std::uint64_t kRound = std::uint64_t{1} << 43;  // above the number of any region

  struct Slot {
    std::uint64_t key;     // a round plus a region's number. The slot is free if that round is over.
    std::uint64_t blocks;  // a bit for each
  };

  std::size_t add_in_one_region(std::uint64_t first_block, std::uint64_t last_block);
  std::size_t add_in_many_regions(std::uint64_t first_block, std::uint64_t last_block);
  void start_over();

  std::uint64_t round_ = kRound;
  std::size_t regions_ = 0;
  std::array<Slot, std::size_t{1} << kSlotBits> slots_{};
};

}  // namespace montage::machine
