// How long machine::back_off lasts, on both sides of the seam.
#pragma once

#include <algorithm>

namespace montage::machine {

// In `pause` instructions: 0, 8, 32, 128, 512, then 2048. Two threads do best with none, and 80 need the longest.
constexpr unsigned pauses_after(unsigned earlier_losses) {
  return earlier_losses == 0 ? 0 : 2U << 2 * std::min(earlier_losses, 5U);
}

}  // namespace montage::machine
