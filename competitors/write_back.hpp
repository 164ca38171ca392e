#pragma once

#include <montage/machine/machine.hpp>

namespace competitors {

// Either way the instructions are the same, but an object that the caller has only read counts as no media block.
void write_back(montage::machine::Flusher& flusher, montage::machine::Site site, const auto& object, bool only_read) {
  only_read ? flusher.write_back_seen(site, &object, sizeof object) : flusher.write_back(site, &object, sizeof object);
}

}  // namespace competitors
