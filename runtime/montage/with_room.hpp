#pragma once

#include <chrono>
#include <cstdint>
#include <utility>

#include <montage/error.hpp>
#include <montage/threads/patience.hpp>

namespace montage::detail {

// One update's wait for room that running operations hold.
class WaitForRoom {
 public:
  // Throws the refusal that the update ends with, unless it is worth another try.
  void allow_another_try(const HeapFullForNow& full) {
    if (patience_.is_used_up()) throw full;
    // Busy writers always hold a little. If they go on and that is all, the heap is full of live data.
    constexpr unsigned kMostVainTries = 16;
    const bool vain = std::exchange(born_, full.born) != full.born && full.held < full.heap_size / 16 &&
                      full.held_for_long < full.bytes;
    if (vain && ++vain_tries_ >= kMostVainTries) throw NoRoomFor(full.bytes, full.heap_size);
  }

  // Between tries. The first needs no wait: an operation is itself in the way of freeing the latest garbage.
  void nap() {
    if (std::exchange(has_failed_before_, true)) patience_.nap();
  }

 private:
  Patience patience_{std::chrono::seconds(10)};
  std::uint64_t born_ = 0;
  unsigned vain_tries_ = 0;
  bool has_failed_before_ = false;
};

// Tries again, for a bounded time, while room is on its way.
template <class Update>
auto waiting_for_room(Update&& update) {
  for (WaitForRoom wait;; wait.nap()) {
    try {
      return update();
    } catch (const HeapFullForNow& full) {
      wait.allow_another_try(full);
    }
  }
}

// The same over any allocator. One that cannot tell whether room is on its way gets a second try.
template <class Update>
auto with_room(Update&& update) {
  try {
    return update();
  } catch (const HeapFull&) {  // NOLINT(bugprone-empty-catch)
  }
  return waiting_for_room(update);
}

}  // namespace montage::detail
