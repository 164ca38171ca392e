// How long machine::back_off lasts, on both sides of the seam.
#pragma once

namespace montage::machine {

// In `pause` instructions.
constexpr unsigned pauses_after(unsigned /*earlier_losses*/) { return 32; }

}  // namespace montage::machine
