#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include <montage/epochs/recovery.hpp>
#include <montage/store/item.hpp>
#include <montage/threads/large_array.hpp>

namespace montage::detail {

// Checks the items that were in a heap when it was opened: keys as they are indexed, and each value at its first read.
class ItemChecker {
 public:
  // Before the heap's first update.
  explicit ItemChecker(const HeapImage& image);

  // All three throw BadHeap.
  void check(const Item& item) {
    const Epoch birth = item.header().birth.load();
    if (birth == PayloadHeader::kNone || birth > opened_at_) return;
    const std::size_t index = index_of(item);
    const std::uint64_t bit = std::uint64_t{1} << index % 64;
    if ((checked_[index / 64].load(std::memory_order_relaxed) & bit) != 0) return;
    check_in_full(image_, item);
    checked_[index / 64].fetch_or(bit, std::memory_order_relaxed);
  }

  static void check_key(const HeapImage& image, const Item& item);
  // An item that is still to be sealed passes.
  static void check_in_full(const HeapImage& image, const Item& item);

 private:
  // Items of at least 2^n lines are as far apart, so they share a row of bits that is 2^n times shorter and stays
  // cached. The rows lie end to end, the longest last.
  std::size_t index_of(const Item& item) const {
    const auto offset = static_cast<std::size_t>(reinterpret_cast<const std::byte*>(&item) - image_.base());
    const std::size_t lines = machine::lines_for(item.header().block_bytes());
    return (lines_ + offset / machine::kLineSize) >> std::bit_width(lines / 2);
  }

  const HeapImage& image_;
  Epoch opened_at_;
  std::size_t lines_;  // a power of two, beyond every such item
  LargeArray<machine::Atomic<std::uint64_t>> checked_;
};

// Seals the items of format 1, unless the heap is known to have none. It can be cut short by a crash at any point.
void seal_old_items(const HeapImage& image, std::span<const Survivors> survivors, const Options& options);

}  // namespace montage::detail
