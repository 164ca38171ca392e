#pragma once

#include <bit>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <span>
#include <string_view>

#include <montage/epochs/recovery.hpp>
#include <montage/memory/large_array.hpp>
#include <montage/recoverable.hpp>
#include <montage/store/item.hpp>

namespace montage::detail {

// Checks the items that were in a heap when it was opened: keys as they are indexed, and each value at its first read.
class ItemChecker {
 public:
  // Before the heap's first update.
  explicit ItemChecker(const HeapImage& image);

  // All of these throw BadHeap.
  void check(const Item& item) {
    const Epoch birth = item.header().birth.load();
    if (birth == PayloadHeader::kNone || birth > opened_at_) return;
    const std::size_t index = index_of(item);
    const std::uint64_t bit = std::uint64_t{1} << index % 64;
    if ((checked_[index / 64].load(std::memory_order_relaxed) & bit) != 0) return;
    check_in_full(image_, item);
    checked_[index / 64].fetch_or(bit, std::memory_order_relaxed);
  }

  // A long key shares its checksum with the value, so either may be the damaged part. Such an item passes, and then
  // fails each read. If it was the key, a lookup of the true one must not just miss: the checksum tells which that is.
  void check_key(const Item& item) {
    if (!item.has_sound_key(image_.base())) suspect(item);
  }
  void check_lookup(Tag tag, std::string_view key) {
    if (Item::is_long(key) && has_suspects_.load()) [[unlikely]] {
      refuse_if_garbled(tag, key);
    }
  }
  // Nothing tells whether the true key is in a range.
  void check_scan(Tag tag) {
    if (has_suspects_.load()) [[unlikely]] {
      refuse_if_garbled(tag, std::nullopt);
    }
  }

  // An item that is still to be sealed passes.
  static void check_in_full(const HeapImage& image, const Item& item);

 private:
  struct Suspect {
    auto operator<=>(const Suspect&) const = default;

    Tag tag;
    std::size_t key_size;
    std::size_t offset;
    std::uint32_t place;
    std::uint32_t crc_of_key;
  };

  void suspect(const Item& item);
  void refuse_if_garbled(Tag tag, std::optional<std::string_view> key);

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
  machine::Atomic<bool> has_suspects_{false};
  machine::Mutex suspects_mutex_;
  std::set<Suspect> suspects_;
};

// Seals the items of format 1, unless the heap is known to have none. It can be cut short by a crash at any point.
void seal_old_items(const HeapImage& image, std::span<const PayloadsByTag> survivors, const Options& options);

}  // namespace montage::detail
