#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "scatter.hpp"

namespace harness {

// SplitMix64. The standard engines cost more, and the standard distributions differ from one library to the next.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream) : state_(scatter(scatter(seed) + stream)) {}

  std::uint64_t next() { return split_mix(state_); }
  std::uint64_t below(std::uint64_t bound) { return static_cast<std::uint64_t>((__uint128_t{next()} * bound) >> 64); }
  // In [0, 1).
  double fraction() { return static_cast<double>(next() >> 11) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

// A seeded permutation of [0, count) that takes no memory: a Feistel network, repeated until it lands in range.
class Shuffle {
 public:
  Shuffle(std::uint64_t count, std::uint64_t seed)
      : count_(count), half_bits_(static_cast<unsigned>(std::bit_width(count) + 1) / 2) {
    Random random(seed, count);
    for (std::uint64_t& key : round_keys_) key = random.next();
  }

  std::uint64_t operator()(std::uint64_t index) const {
    const std::uint64_t mask = (std::uint64_t{1} << half_bits_) - 1;
    do {
      for (const std::uint64_t key : round_keys_) {
        const std::uint64_t low = index & mask;
        index = low << half_bits_ | ((index >> half_bits_ ^ scatter(low + key)) & mask);
      }
    } while (index >= count_);
    return index;
  }

 private:
  std::uint64_t count_;
  unsigned half_bits_;
  std::array<std::uint64_t, 4> round_keys_{};
};

}  // namespace harness
