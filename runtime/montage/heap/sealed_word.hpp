#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include <montage/machine/machine.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

// A word of heap metadata: a 52-bit number above its 12-bit checksum. Only 8 aligned bytes are written atomically
// across a power failure, so a checksum kept anywhere else could disagree with an undamaged value.
class SealedWord {
 public:
  static constexpr unsigned kCheckBits = 12;
  static constexpr std::uint64_t kMax = ~std::uint64_t{0} >> kCheckBits;

  std::uint64_t load() const { return bits_.load(std::memory_order_acquire) >> kCheckBits; }

  // Nothing if the word is damaged.
  std::optional<std::uint64_t> verified() const {
    const std::uint64_t bits = bits_.load(std::memory_order_acquire);
    if (fold(bits) != 0) return std::nullopt;
    return bits >> kCheckBits;
  }

  // Releasing keeps the compiler to program order, which is the order in which stores to one line persist.
  void store(std::uint64_t value) { bits_.store(seal(value), std::memory_order_release); }

  void raise(std::uint64_t value) { raise_to(bits_, seal(value)); }

 private:
  // The exclusive or of the 12-bit digits. It sees any damage within 12 adjacent bits, and zero needs no writing.
  static constexpr std::uint64_t fold(std::uint64_t bits) {
    bits ^= bits >> (3 * kCheckBits);
    return (bits ^ (bits >> kCheckBits) ^ (bits >> (2 * kCheckBits))) & ((1U << kCheckBits) - 1);
  }

  static constexpr std::uint64_t seal(std::uint64_t value) { return (value << kCheckBits) | fold(value << kCheckBits); }

  machine::Atomic<std::uint64_t> bits_;
};

}  // namespace montage::detail
