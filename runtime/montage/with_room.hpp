#pragma once

#include <chrono>

#include <montage/error.hpp>
#include <montage/threads/patience.hpp>

namespace montage::detail {

// An operation that finds the heap full is itself in the way of freeing the latest garbage, so it gets a second try. It
// gets more, for a bounded time, while room is on its way.
template <class Update>
auto with_room(Update&& update) {
  try {
    return update();
  } catch (const HeapFull&) {  // NOLINT(bugprone-empty-catch)
  }
  for (Patience patience(std::chrono::seconds(10));;) {
    try {
      return update();
    } catch (const HeapFullForNow&) {
      if (!patience.nap()) throw;
    }
  }
}

}  // namespace montage::detail
