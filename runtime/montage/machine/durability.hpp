#pragma once

namespace montage::machine {

// Whether Linux gives reason to believe that what has been forced to this open file, or Device DAX node, outlasts the
// power. False if it does not tell.
bool outlasts_power(int descriptor);

}  // namespace montage::machine
