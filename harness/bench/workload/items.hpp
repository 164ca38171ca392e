// The bytes of keys and values. Both are made by patching a buffer, so that the timed loop formats nothing.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "bench/workload/key_list.hpp"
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
// has one word or at least two, the padding is the number again and then noise that follows from it. The names in a key
// file are taken as they are.
class KeyMaker {
 public:
  explicit KeyMaker(std::size_t size, KeyShape shape = KeyShape::kPadded)
      : size_(size), noisy_(shape == KeyShape::kRandom ? size - kWord : 0), buffer_(std::max(size, kWord), '0') {}
  explicit KeyMaker(const Workload& workload) : KeyMaker(workload.key_size, workload.key_shape) {
    if (workload.key_list && workload.key_list->has_names()) names_ = workload.key_list.get();
  }

  static bool fits(std::uint64_t keys, std::size_t size) { return size >= kWord || (keys - 1) >> (8 * size) == 0; }

  // Valid until the next call.
  std::string_view make(std::uint64_t number) {
    if (names_ != nullptr) return names_->name(number);
    char* const end = buffer_.data() + buffer_.size();
    const std::uint64_t big_endian = __builtin_bswap64(number);
    std::uint64_t noise = big_endian;
    for (char *next = end - size_, *last = next + noisy_; next < last; next += kWord, noise = noise * kSpread + 1) {
      std::memcpy(next, &noise, kWord);
    }
    std::memcpy(end - kWord, &big_endian, kWord);
    return {end - size_, size_};
  }

  // Whether there is a key with a higher number.
  bool has_next(std::uint64_t number) const {
    return names_ != nullptr ? number < names_->largest_number() : number + 1 != 0 && fits(number + 2, size_);
  }

  // Quick if it is a little above `near`.
  std::uint64_t number_of(std::string_view key, std::uint64_t near = 0) const {
    return names_ != nullptr ? names_->number_of_name(key, near) : number_in(key);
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
  const KeyList* names_ = nullptr;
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
  ValueMaker(std::size_t size, unsigned writer) : ValueMaker(size, size, writer) {}
  ValueMaker(const Workload& workload, unsigned writer)
      : ValueMaker(workload.least_value_size(), workload.value_size, writer) {}

  // Uniform over the sizes, and the same whenever it is asked.
  std::size_t size_of(std::uint64_t key, std::uint64_t sequence) const {
    return least_ + (spread_ == 0 ? 0 : Random(key, Origin{writer_, sequence}.packed()).below(spread_ + 1));
  }

  // Each is valid until the next call.
  std::string_view make(std::uint64_t key, std::uint64_t sequence) {
    return make(key, sequence, size_of(key, sequence));
  }

  std::string_view make(std::uint64_t key, std::uint64_t sequence, std::size_t size) {
    char* const bytes = buffer_.data();
    const std::size_t stride = stride_;  // in a local, or each store of bytes would make the compiler read it again
    const std::size_t last = last_stamp_in(size);
    const std::uint64_t stamp = (size < kWord ? 0 : Origin{writer_, sequence}.packed()) ^ mask_of(key);
    if (last != last_) {
      std::memcpy(bytes + last_, &under_last_, kWord);
      under_last_ = word_at(bytes + last);
      last_ = last;
    }
    for (std::size_t offset = 0; offset < last; offset += stride) std::memcpy(bytes + offset, &stamp, kWord);
    std::memcpy(bytes + last, &stamp, kWord);
    return {bytes, size};
  }

  // The write that a value claims to be, unless its size is wrong or its two ends disagree. It reads no other byte.
  std::optional<Origin> origin_of(std::uint64_t key, std::string_view value) const {
    if (value.size() - least_ > spread_) return std::nullopt;
    if (value.size() < kWord) return Origin{};
    const std::uint64_t stamp = word_at(value.data());
    if (stamp != word_at(value.data() + last_stamp_in(value.size()))) return std::nullopt;
    return Origin::unpack(stamp ^ mask_of(key));
  }

 private:
  ValueMaker(std::size_t least, std::size_t most, unsigned writer);

  static std::uint64_t mask_of(std::uint64_t key) { return scatter(~key); }
  static std::size_t last_stamp_in(std::size_t size) { return size < 2 * kWord ? 0 : size - kWord; }

  std::size_t least_;
  std::size_t spread_;  // from there to the largest size
  std::size_t stride_;
  std::size_t last_ = 0;          // the offset of the last value's last stamp
  std::uint64_t under_last_ = 0;  // what that covers, which a longer value needs back
  unsigned writer_;
  std::string buffer_;
};

}  // namespace harness
