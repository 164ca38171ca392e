#include <montage/machine/threads.hpp>

#include <algorithm>

#include <montage/machine/back_off.hpp>

namespace montage::machine {

std::chrono::nanoseconds spin() {
  const auto start = std::chrono::steady_clock::now();
  __builtin_ia32_pause();
  return std::max<std::chrono::nanoseconds>(std::chrono::steady_clock::now() - start, std::chrono::nanoseconds(10));
}

void back_off(unsigned earlier_losses) {
  for (unsigned left = pauses_after(earlier_losses); left != 0; --left) __builtin_ia32_pause();
}

}  // namespace montage::machine
