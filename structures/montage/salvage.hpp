#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace montage {

// Something in a damaged heap that could not be copied, or not be trusted.
struct Loss {
  std::size_t offset = 0;          // in the damaged file
  std::string structure;           // its name, if that is known
  std::optional<std::string> key;  // its bytes, if they are sound. A queue's keys are serial numbers
  std::string cause;
};

// Copies every undamaged item of the heap `from` to a new heap `to`, and returns what it could not, by offset. It does
// not write to `from`, and `to` appears only when it is whole, with the owner and mode of `from`.
// Throws BadHeap if `from` is foreign, too new or open.
std::vector<Loss> salvage(const std::string& from, const std::string& to);

}  // namespace montage
