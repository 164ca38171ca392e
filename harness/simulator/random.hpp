#pragma once

#include <bit>
#include <cstdint>
#include <initializer_list>

namespace simulator {

// SplitMix64. The standard distributions differ between libraries, and a seed must replay everywhere.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) {}

  static std::uint64_t mix(std::uint64_t word) {
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
    word = (word ^ (word >> 27)) * 0x94d049bb133111eb;
    return word ^ (word >> 31);
  }

  std::uint64_t next() { return mix(state_ += 0x9e3779b97f4a7c15); }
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
