// The bytes of keys and values. Both are made by patching a buffer, so that the timed loop formats nothing.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "bench/workload/random.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

inline constexpr std::size_t kWord = sizeof(std::uint64_t);

// Stands in for the key of a queue's values.
inline constexpr std::uint64_t kNoKey = 0;

inline std::uint64_t word_at(const char* bytes) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, kWord);
  return word;
}

// A key is its number, big-endian and padded on the left, so that keys sort as their numbers do. In a random key, which
// has one word or at least two, the padding is the number again and then noise that follows from it.
class KeyMaker {
 public:
  explicit KeyMaker(std::size_t size, KeyShape shape = KeyShape::kPadded)
      : size_(size), noisy_(shape == KeyShape::kRandom ? size - kWord : 0), buffer_(std::max(size, kWord), '0') {}

  static bool fits(std::uint64_t keys, std::size_t size) { return size >= kWord || (keys - 1) >> (8 * size) == 0; }

  // Valid until the next call.
  std::string_view make(std::uint64_t number) {
    char* const end = buffer_.data() + buffer_.size();
    const std::uint64_t big_endian = __builtin_bswap64(number);
    std::uint64_t noise = big_endian;
    for (char *next = end - size_, *last = next + noisy_; next < last; next += kWord, noise = noise * kSpread + 1) {
      std::memcpy(next, &noise, kWord);
    }
    std::memcpy(end - kWord, &big_endian, kWord);
    return {end - size_, size_};
  }

  static std::uint64_t number_in(std::string_view key) {
    if (key.size() >= kWord) return __builtin_bswap64(word_at(key.data() + key.size() - kWord));
    std::uint64_t number = 0;
    for (const char byte : key) number = number << 8 | static_cast<unsigned char>(byte);
    return number;
  }

 private:
  static constexpr std::uint64_t kSpread = 0x9e3779b97f4a7c15;

  std::size_t size_;
  std::size_t noisy_;  // bytes
  std::string buffer_;
};

// Which write a value came from.
struct Origin {
  static constexpr unsigned kPrefill = 0;  // worker n is writer n + 1
  static constexpr unsigned kWriterBits = 12;

  unsigned writer = kPrefill;
  std::uint64_t sequence = 0;  // among that writer's writes

  std::uint64_t packed() const { return sequence << kWriterBits | writer; }
  static Origin unpack(std::uint64_t bits) {
    return {static_cast<unsigned>(bits % (1U << kWriterBits)), bits >> kWriterBits};
  }
};

// A value is its writer's own pattern, with a stamp at its start, at its end and at up to 15 places in between. The
// stamp is the origin masked by a hash of the key: under another key it reads as a write that never happened.
// A value shorter than a stamp holds as much of the key's hash as fits.
class ValueMaker {
 public:
  ValueMaker(std::size_t size, unsigned writer);

  // Valid until the next call.
  std::string_view make(std::uint64_t key, std::uint64_t sequence) {
    char* const bytes = buffer_.data();
    const std::size_t size = size_;  // in locals, or each store of bytes would make the compiler read them again
    const std::size_t stride = stride_;
    const std::size_t last = last_;
    const std::uint64_t stamp = (size < kWord ? 0 : Origin{writer_, sequence}.packed()) ^ mask_of(key);
    for (std::size_t offset = 0; offset + kWord <= last; offset += stride) std::memcpy(bytes + offset, &stamp, kWord);
    std::memcpy(bytes + last, &stamp, kWord);
    return {bytes, size};
  }

  // The write that a value claims to be, unless its size is wrong or its two ends disagree. It reads no other byte.
  std::optional<Origin> origin_of(std::uint64_t key, std::string_view value) const {
    if (value.size() != size_) return std::nullopt;
    if (size_ < kWord) return Origin{};
    const std::uint64_t stamp = word_at(value.data());
    if (stamp != word_at(value.data() + last_)) return std::nullopt;
    return Origin::unpack(stamp ^ mask_of(key));
  }

 private:
  static std::uint64_t mask_of(std::uint64_t key) { return scatter(~key); }

  std::size_t size_;
  std::size_t stride_;
  std::size_t last_;  // the offset of the last stamp
  unsigned writer_;
  std::string buffer_;
};

}  // namespace harness
