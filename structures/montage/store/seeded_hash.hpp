#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <random>
#include <string_view>

#include <montage/machine/entropy.hpp>

namespace montage::detail {

// The hash function of one Map. Every factor of its products is masked by a secret of its own, so keys that collide
// here can be chosen neither in advance nor from the order of another Map. It is not cryptographic.
class SeededHash {
 public:
  SeededHash() {
    std::mt19937_64 random(machine::entropy());
    for (std::uint64_t& secret : secrets_) secret = random();
  }

  [[gnu::always_inline]] std::uint64_t operator()(std::string_view key) const {
    const char* bytes = key.data();
    const std::size_t size = key.size();
    std::uint64_t state = secrets_[0];
    // The two words may overlap, which the size makes up for.
    const auto absorb = [&](std::uint64_t first, std::uint64_t second) {
      state = fold(first ^ secrets_[1], second ^ state);
    };
    if (size >= 8) {
      std::size_t offset = 0;
      for (; offset + 16 < size; offset += 16) absorb(word_at(bytes + offset), word_at(bytes + offset + 8));
      absorb(word_at(bytes + (size < 16 ? 0 : size - 16)), word_at(bytes + size - 8));
    } else if (size >= 4) {
      absorb(word_at<4>(bytes), word_at<4>(bytes + size - 4));
    } else if (size != 0) {
      absorb(word_at<1>(bytes) << 8 | word_at<1>(bytes + size / 2), word_at<1>(bytes + size - 1));
    }
    return fold(state ^ secrets_[2], size ^ secrets_[3]);
  }

 private:
  template <std::size_t kBytes = 8>
  static std::uint64_t word_at(const char* bytes) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes, kBytes);
    return word;
  }

  static std::uint64_t fold(std::uint64_t left, std::uint64_t right) {
    const auto product = static_cast<__uint128_t>(left) * right;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
  }

  std::array<std::uint64_t, 4> secrets_;
};

}  // namespace montage::detail
