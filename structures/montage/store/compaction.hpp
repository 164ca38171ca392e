#pragma once

#include <cstddef>
#include <functional>

#include <montage/store/mover.hpp>
#include <montage/with_room.hpp>

namespace montage::detail {

// In each of a few rounds it plans a Packing, has `offer` show the Mover every payload of the Store, and frees the
// slabs that this has emptied. One thread at a time.
void compact(NbMontage& runtime, Backlog& backlog, const std::function<void(Mover&)>& offer);

// Throws a HeapFull that says so, if that would make more room for blocks of this size.
void advise_compaction(Heap& heap, std::size_t bytes);

// For a Store's updates. The advice takes a look at every slab, so it is not sought for each try.
template <class Update>
auto with_room(NbMontage& runtime, Update update) {
  try {
    return with_room(update);
  } catch (const NoRoomFor& refused) {
    advise_compaction(system_of(runtime).heap(), refused.bytes);
    throw;
  }
}

}  // namespace montage::detail
