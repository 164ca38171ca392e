// A heap file is a row of pages, then a table with one word for each. Page 0 holds the Identity and the Control line.
// The other pages are free or belong to slabs of equal blocks. Nothing in it is an address. See docs/format.md.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include <montage/heap/checksum.hpp>
#include <montage/heap/sealed_word.hpp>
#include <montage/machine/machine.hpp>
#include <montage/memory/size_classes.hpp>

namespace montage::detail {

inline constexpr std::array<char, 8> kMagic{'M', 'O', 'N', 'T', 'A', 'G', 'E', '\0'};
inline constexpr std::uint32_t kFormatVersion = 2;
inline constexpr std::size_t kSmallestHeap = std::size_t{16} << 10;
inline constexpr std::size_t kLargestHeap = std::size_t{8} << 40;
inline constexpr std::uint32_t kPageSize = 4096;
// Lets a heap of a few kilobytes hold several size classes.
inline constexpr std::uint32_t kSmallPageSize = 512;

// The layout of every heap of payloads: nbMontage and Montage read each other's.
inline constexpr std::string_view kPayloadLayout = "montage";

// Only an upgrade changes it, which begins by raising the version and ends by correcting the checksum.
struct Identity {
  std::uint64_t checksum_as(std::uint32_t some_version) const {
    Identity copy = *this;
    copy.version = some_version;
    return detail::checksum({reinterpret_cast<const char*>(&copy), offsetof(Identity, checksum)});
  }

  // The version whose rules the heap is sure to meet. Nothing if this is damaged.
  std::optional<std::uint32_t> version_met() const {
    if (version == 0 || (page_size != kPageSize && page_size != kSmallPageSize)) return std::nullopt;
    if (checksum == checksum_as(version)) return version;
    if (version == 2 && checksum == checksum_as(1)) return 1;
    return std::nullopt;
  }

  std::string_view layout_name() const {
    const std::string_view padded(layout.data(), layout.size());
    return padded.substr(0, padded.find('\0'));
  }

  std::array<char, 8> magic;
  std::uint32_t version;
  std::uint32_t page_size;
  std::array<char, 40> layout;  // who gives the blocks their meaning
  std::uint64_t checksum;       // FNV-1a of the above
};
static_assert(sizeof(Identity) == machine::kLineSize);

struct Control {
  static constexpr std::uint64_t kOpen = 1;
  static constexpr std::uint64_t kClosed = 2;
  static constexpr std::uint64_t kRecovering = 3;  // open, and what recovery has undone may not be durable yet

  SealedWord pages;
  SealedWord state;
  SealedWord frontier;  // the last epoch that is durable as a whole
  SealedWord root;      // the offset of the block from which a layout without epochs finds the rest, or 0
  SealedWord items;     // the format version that the heap's owner has brought all payloads up to
};

// The table's entry for the first page of a slab. Every other entry is blank, or kDissolved.
struct SlabShape {
  static constexpr unsigned kMostBlocks = 64;
  // Where a slab began once. Not blank, so that recovery can tell which entries may be unflushed.
  static constexpr std::uint64_t kDissolved = 1 << 16;

  static bool is_none(std::uint64_t entry) { return entry == 0 || entry == kDissolved; }
  static bool is_one(std::uint64_t entry) {
    const SlabShape shape = from(entry);
    return entry == shape.entry() && shape.size_class < kSizeClasses && shape.blocks != 0 &&
           shape.blocks <= kMostBlocks;
  }

  static SlabShape from(std::uint64_t entry) {
    return {static_cast<std::uint8_t>(entry >> 8), static_cast<std::uint8_t>(entry)};
  }
  std::uint64_t entry() const { return std::uint64_t{size_class} << 8 | blocks; }

  std::size_t block_size() const { return block_size_of(size_class); }
  std::size_t pages(std::size_t page_size) const { return (blocks * block_size() + page_size - 1) / page_size; }
  std::uint64_t all_blocks() const { return ~std::uint64_t{0} >> (kMostBlocks - blocks); }

  std::uint8_t size_class;
  std::uint8_t blocks;
};
static_assert(kSizeClasses <= 256);

using PageNumber = std::uint32_t;

struct Slab {
  std::byte* block(unsigned index) const { return start + index * shape.block_size(); }

  std::byte* start;
  PageNumber page;
  SlabShape shape;
};

}  // namespace montage::detail
