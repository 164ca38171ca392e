#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include <montage/epochs/payload_header.hpp>

namespace montage::detail {

// A Store's record: this head, the key, the value. Part of the heap's format.
// Format 1 had the two lengths here. Sealing puts checksums in the bits that those can spare, so an item is upgraded
// where it lies, by one atomic store. They cover the item's place, given as the heap's `base`, so that a copy of it
// within some value is no item.
class Item {
 public:
  static const Item& with_value(std::string_view value, std::size_t key_size) {
    return reinterpret_cast<const Item*>(value.data() - key_size)[-1];
  }

  // Both may reach out of the block until the key has been found sound.
  std::string_view key() const { return {reinterpret_cast<const char*>(this + 1), key_size()}; }
  std::string_view value() const { return {key().data() + key_size(), bytes() - sizeof(Item) - key_size()}; }
  std::size_t bytes() const { return header().payload_size(); }
  PayloadHeader& header() const { return PayloadHeader::of(this); }

  // Only before the item is shared. Sealing again takes in a changed key.
  void seal(const std::byte* base, std::uint32_t crc_of_value) const;
  // It carries the value's checksum over, so a value that was or gets damaged still shows it.
  void seal_as_copy_of(const Item& original, const std::byte* base) const {
    seal(base, original.sum_ ^ original.crc_of_key(base));
  }

  // Whether this is an item of format 1, as far as anything can tell.
  bool is_unsealed() const;
  // A key that is too long for a check of its own shares the value's, and this reads both.
  bool has_sound_key(const std::byte* base) const;
  bool is_sound(const std::byte* base) const;

  // Whether it has such a key, of a length that passes its check.
  bool has_long_key() const;
  static constexpr bool is_long(std::string_view key) { return key.size() > kShortLength; }
  // The key's CRC32C continues from this.
  std::uint32_t place(const std::byte* base) const;
  // What that came to when the item was sealed, if only the key has been damaged since.
  std::uint32_t sealed_crc_of_key() const;

 private:
  static constexpr std::uint32_t kSealed = 1U << 31;
  static constexpr std::uint32_t kShortKey = 1U << 30;  // its length leaves room for a check
  static constexpr std::uint32_t kParity = 1U << 29;
  static constexpr std::uint32_t kShortLength = (1U << 12) - 1;
  static constexpr std::uint32_t kLongLength = kParity - 1;

  std::size_t key_size() const { return form_ & ((form_ & kShortKey) != 0 ? kShortLength : kLongLength); }
  bool key_fits() const { return bytes() >= sizeof(Item) && key_size() <= bytes() - sizeof(Item); }
  std::uint32_t crc_of_key(const std::byte* base) const;
  std::uint32_t sealed_form(std::uint32_t key_crc) const;

  std::uint32_t form_;
  std::uint32_t sum_;
};

}  // namespace montage::detail
