#pragma once

#include <montage/error.hpp>

namespace montage::detail {

// An operation that finds the heap full is itself in the way of freeing the latest garbage, so it gets a second try.
template <class Update>
auto with_room(Update update) {
  try {
    return update();
  } catch (const HeapFull&) {  // NOLINT(bugprone-empty-catch)
  }
  return update();
}

}  // namespace montage::detail
