#pragma once

#include <sys/random.h>

#include <chrono>
#include <cstdint>

namespace montage::machine {

// A number that another program cannot guess. A simulated run must repeat exactly, and gets a fixed one.
inline std::uint64_t entropy() {
  std::uint64_t bits = 0;
#ifndef MONTAGE_SIMULATED
  if (getrandom(&bits, sizeof bits, GRND_NONBLOCK) != sizeof bits) {
    const auto time = static_cast<std::uint64_t>(std::chrono::steady_clock::now().time_since_epoch().count());
    bits = time ^ reinterpret_cast<std::uintptr_t>(&bits) << 16;  // the kernel chose the stack's place at random
  }
#endif
  return bits;
}

}  // namespace montage::machine
