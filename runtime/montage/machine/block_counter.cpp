#include <montage/machine/block_counter.hpp>

namespace montage::machine {
namespace {

constexpr std::uint64_t kBlocksPerRegion = BlockCounter::kRegionSize / kMediaBlockSize;

}  // namespace

inline std::size_t BlockCounter::add_in_one_region(std::uint64_t first_block, std::uint64_t last_block) {
  constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  const std::uint64_t region = first_block / kBlocksPerRegion;
  const std::uint64_t blocks =
      (std::uint64_t{2} << last_block % kBlocksPerRegion) - (std::uint64_t{1} << first_block % kBlocksPerRegion);
  for (std::size_t index = region * kGoldenRatio >> (64 - kSlotBits);; index = (index + 1) % slots_.size()) {
    Slot& slot = slots_[index];
    if (slot.key < round_) {
      slot = {round_ + region, blocks};
      if (++regions_ > kMostRegions) forget();
      return last_block - first_block + 1;
    }
    if (slot.key == round_ + region) {
      std::size_t count = last_block - first_block + 1;
      for (std::uint64_t repeated = blocks & slot.blocks; repeated != 0; repeated &= repeated - 1) --count;
      slot.blocks |= blocks;
      return count;
    }
  }
}

std::size_t BlockCounter::add(const void* start, std::size_t bytes) {
  const std::uint64_t first = reinterpret_cast<std::uintptr_t>(start) / kMediaBlockSize;
  const std::uint64_t last = (reinterpret_cast<std::uintptr_t>(start) + bytes - 1) / kMediaBlockSize;
  return (first ^ last) < kBlocksPerRegion ? add_in_one_region(first, last) : add_in_many_regions(first, last);
}

// Out of line, so that the usual case saves no registers.
[[gnu::noinline]] std::size_t BlockCounter::add_in_many_regions(std::uint64_t first_block, std::uint64_t last_block) {
  std::size_t count = 0;
  for (std::uint64_t end = first_block | (kBlocksPerRegion - 1); end < last_block; end += kBlocksPerRegion) {
    count += add_in_one_region(first_block, end);
    first_block = end + 1;
  }
  return count + add_in_one_region(first_block, last_block);
}

void BlockCounter::start_over() {
  round_ = kRound;
  slots_ = {};
}

}  // namespace montage::machine
