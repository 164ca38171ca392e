#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <type_traits>

#include <montage/indexes/key_claim.hpp>
#include <montage/policies/concepts.hpp>

namespace montage::detail {

// What an index holds for a key: a pointer to its record or, with a tag, to a transaction's claim on it. Under a policy
// without transactions it is just the pointer.
// NOLINTBEGIN(performance-no-int-to-ptr)
template <class Policy>
class RecordRef {
  using Record = RecordOf<Policy>;
  static constexpr bool kMayBeClaim = Transacts<Policy>;

 public:
  // It fits in so many bits, and leaves the lowest three clear. Linux maps nothing at or above 2^47 unless it is asked
  // to.
  static constexpr unsigned kBits = 48;

  // A node keeps a Stored, which converts to and from a Plain.
  using Plain = std::conditional_t<kMayBeClaim, RecordRef, const Record*>;
  using Stored = std::conditional_t<kMayBeClaim, RecordRef, typename Policy::template Pointer<const Record>>;

  RecordRef() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): a pointer to a record, or null, is the usual kind
  RecordRef(const Record* record) : bits_(reinterpret_cast<std::uintptr_t>(record)) {}

  static RecordRef to(KeyClaim<Policy>* claim) { return from_bits(reinterpret_cast<std::uintptr_t>(claim) | kTag); }

  static RecordRef from_bits(std::uintptr_t bits) {
    RecordRef ref;
    ref.bits_ = bits;
    return ref;
  }

  std::uintptr_t bits() const { return bits_; }
  friend bool operator==(RecordRef, RecordRef) = default;

  bool is_claim() const { return kMayBeClaim && (bits_ & kTag) != 0; }
  KeyClaim<Policy>& claim() const { return *reinterpret_cast<KeyClaim<Policy>*>(bits_ & ~kTag); }
  const Record* record() const { return reinterpret_cast<const Record*>(bits_); }
  // For prefetching either kind.
  const void* address() const { return reinterpret_cast<const void*>(kMayBeClaim ? bits_ & ~kTag : bits_); }

  Plain plain() const {
    if constexpr (kMayBeClaim) {
      return *this;
    } else {
      return record();
    }
  }

  std::string_view key() const {
    if constexpr (kMayBeClaim) {
      if (is_claim()) [[unlikely]] {
        return claim().key();
      }
    }
    return record()->key();
  }

  // How much a reader of this key will want to prefetch.
  std::size_t bytes() const { return is_claim() ? machine::kLineSize : record()->bytes(); }

  // For a walk over a structure's blocks, which leaves claims out.
  void visit_record(auto& visit) const {
    if (!is_claim()) visit(record());
  }

 private:
  static constexpr std::uintptr_t kTag = std::uintptr_t{1} << (kBits - 1);

  std::uintptr_t bits_ = 0;
};
// NOLINTEND(performance-no-int-to-ptr)

}  // namespace montage::detail
