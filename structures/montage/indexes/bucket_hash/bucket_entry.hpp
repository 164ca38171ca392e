// What a bucket holds for an item, in one word: a RecordRef, above it a fingerprint of the key, and in the
// marks how much of the record to fetch ahead. Bit 63 stays clear, for nbMontage.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

#include <montage/indexes/record_ref.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

inline constexpr unsigned kRefBits = 48;

// The hash's leading 15 bits, where an entry has them. Its last ones choose the bucket.
constexpr std::uint64_t fingerprint_of(std::uint64_t hash) { return hash >> (kRefBits + 1) << kRefBits; }

class HasFingerprint {
 public:
  explicit HasFingerprint(std::uint64_t hash) : fingerprint_(fingerprint_of(hash)) {}
  template <class Record>
  explicit HasFingerprint(Marked<Record> entry) : fingerprint_(entry.bits() >> kRefBits << kRefBits) {}

  bool operator()(auto entry) const { return (entry.bits() ^ fingerprint_) < std::uint64_t{1} << kRefBits; }

 private:
  std::uint64_t fingerprint_;
};

// Mark m stands for at least 2^(m-1) lines and one more, which suits a head before a value of a round size.
template <class Policy, class Entry = Marked<const RecordOf<Policy>>>
Entry entry_for(RecordRef<Policy> ref, std::uint64_t hash) {
  static_assert(RecordRef<Policy>::kBits == kRefBits);
  const auto marks = std::min<std::uintptr_t>(std::bit_width(ref.bytes() / machine::kLineSize), Entry::kMarks);
  return Entry::from_bits(fingerprint_of(hash) | ref.bits() | marks);
}

template <class Policy, class Entry>
RecordRef<Policy> ref_in(Entry entry) {
  return RecordRef<Policy>::from_bits(entry.bits() & ((std::uintptr_t{1} << kRefBits) - 1) & ~Entry::kMarks);
}

std::size_t bytes_to_prefetch(auto entry) { return (machine::kLineSize / 2 << entry.marks()) + 1; }

}  // namespace montage::detail
