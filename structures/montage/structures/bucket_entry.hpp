// What a bucket holds for an item, in one word: the record's address, above it a fingerprint of the key, and in the
// marks how much of the record to fetch ahead. Bit 63 stays clear, for nbMontage.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>
#include <montage/structures/read_ahead.hpp>

namespace montage::detail {

inline constexpr unsigned kAddressBits = 48;  // Linux maps nothing higher unless it is asked to

// The hash's leading 15 bits, where an entry has them. Its last ones choose the bucket.
constexpr std::uint64_t fingerprint_of(std::uint64_t hash) { return hash >> (kAddressBits + 1) << kAddressBits; }

class HasFingerprint {
 public:
  explicit HasFingerprint(std::uint64_t hash) : fingerprint_(fingerprint_of(hash)) {}
  template <class Record>
  explicit HasFingerprint(Marked<Record> entry) : fingerprint_(entry.bits() >> kAddressBits << kAddressBits) {}

  bool operator()(auto entry) const { return (entry.bits() ^ fingerprint_) < std::uint64_t{1} << kAddressBits; }

 private:
  std::uint64_t fingerprint_;
};

// Mark m stands for at least 2^(m-1) lines and one more, which suits a head before a value of a round size.
template <class Record>
Marked<Record> entry_for(Record* record, std::uint64_t hash, std::size_t bytes) {
  const auto marks = std::min<std::uintptr_t>(std::bit_width(bytes / machine::kLineSize), Marked<Record>::kMarks);
  return Marked<Record>::from_bits(fingerprint_of(hash) | Marked<Record>(record).bits() | marks);
}

template <class Record>
Record* record_in(Marked<Record> entry) {
  return Marked<Record>::from_bits(entry.bits() & ((std::uintptr_t{1} << kAddressBits) - 1)).get();
}

template <class Record>
void read_ahead(Marked<Record> entry) {
  read_ahead(record_in(entry), (machine::kLineSize / 2 << entry.marks()) + 1);
}

}  // namespace montage::detail
