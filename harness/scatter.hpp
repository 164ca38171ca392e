#pragma once

#include <cstdint>

namespace harness {

// A bijection that spreads every bit over all the others: the finalizer of SplitMix64.
constexpr std::uint64_t scatter(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

// The next number of SplitMix64.
constexpr std::uint64_t split_mix(std::uint64_t& state) { return scatter(state += 0x9e3779b97f4a7c15); }

}  // namespace harness
