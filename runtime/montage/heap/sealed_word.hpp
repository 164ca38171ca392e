#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <optional>
#include <span>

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
    if (bits != kBlank && fold(bits) != 0) return std::nullopt;
    return bits >> kCheckBits;
  }

  // The same for a word that since format 2 is blank when it holds 0, so that all zeros is the sign of a lost sector.
  std::optional<std::uint64_t> verified(std::uint32_t format_version) const {
    return format_version > 1 && is_zeroed() ? std::nullopt : verified();
  }

  bool is_zeroed() const { return bits_.load(std::memory_order_acquire) == 0; }

  // Releasing keeps the compiler to program order, which is the order in which stores to one line persist.
  void store(std::uint64_t value) { bits_.store(seal(value), std::memory_order_release); }

  // Stores 0, in a form that is not all zeros.
  void blank() { bits_.store(kBlank, std::memory_order_release); }
  // The same for words that no other thread is using.
  static void blank(std::span<SealedWord> words) {
    std::fill_n(reinterpret_cast<std::uint64_t*>(words.data()), words.size(), kBlank);
  }

  void raise(std::uint64_t value) { raise_to(bits_, seal(value)); }

 private:
  static constexpr std::uint64_t kBlank = (1U << kCheckBits) - 1;  // 12 bits away from every other sound word

  // The exclusive or of the 12-bit digits. It sees any damage within 12 adjacent bits.
  static constexpr std::uint64_t fold(std::uint64_t bits) {
    bits ^= bits >> (3 * kCheckBits);
    return (bits ^ (bits >> kCheckBits) ^ (bits >> (2 * kCheckBits))) & ((1U << kCheckBits) - 1);
  }

  static constexpr std::uint64_t seal(std::uint64_t value) { return (value << kCheckBits) | fold(value << kCheckBits); }

  machine::Atomic<std::uint64_t> bits_;
};

}  // namespace montage::detail
