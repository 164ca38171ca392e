#pragma once

#include <bit>
#include <cstdint>
#include <initializer_list>

#include "scatter.hpp"

namespace simulator {

// SplitMix64. The standard distributions differ between libraries, and a seed must replay everywhere.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) {}

  std::uint64_t next() { return harness::split_mix(state_); }
  unsigned below(std::uint64_t bound) { return static_cast<unsigned>((next() >> 32) * bound >> 32); }
  unsigned between(unsigned least, unsigned most) { return least + below(most - least + 1); }
  bool one_in(unsigned chances) { return below(chances) == 0; }

  // From 1 to `most`, with every order of magnitude as likely as any other.
  unsigned magnitude(unsigned most) { return 1 + below(most >> below(std::bit_width(most))); }

  template <class T>
  T among(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

 private:
  std::uint64_t state_;
};

}  // namespace simulator
