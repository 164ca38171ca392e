#include <montage/store/compaction.hpp>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include <montage/store/catalog.hpp>
#include <montage/threads/patience.hpp>

namespace montage::detail {
namespace {

enum class Content { kOurs, kForeign, kNotLive };

// A guess, from a block that another thread may be giving any bytes meanwhile.
[[gnu::no_sanitize_thread]] Content content_of(const std::byte* block) {
  const auto* words = reinterpret_cast<const volatile std::uint64_t*>(block);
  const Epoch birth = words[0] >> SealedWord::kCheckBits;
  const Epoch death = words[1] >> SealedWord::kCheckBits;
  const auto tag = static_cast<std::uint16_t>(words[2] >> SealedWord::kCheckBits);
  if (!PayloadHeader::is_epoch(birth) || PayloadHeader::is_epoch(death)) return Content::kNotLive;
  return tag >= Catalog::kTag ? Content::kOurs : Content::kForeign;
}

// With no test for blocks that pin their slab, it reads none.
Occupancy occupancy_of(Heap& heap, bool (*pins)(Content) = nullptr) {
  const HeapImage& image = heap.image();
  Occupancy occupancy{image.pages(), image.page_size(), {}};
  for (const SlabUse& use : heap.pool().survey()) {
    const Slab slab{image.page(use.page), use.page, use.shape};
    bool pinned = false;
    for (unsigned index = 0; pins != nullptr && index < use.shape.blocks && !pinned; ++index) {
      pinned = (use.free >> index & 1) == 0 && pins(content_of(slab.block(index)));
    }
    occupancy.slabs.push_back({use.page, use.shape, use.taken(), pinned});
  }
  return occupancy;
}

bool gains_room(Occupancy heap, SizeClass size_class) {
  std::erase_if(heap.slabs, [](const Occupancy::Entry& slab) { return slab.taken == 0; });
  const std::size_t before = heap.room_for(size_class);
  for (int round = 0; round < Packing::kRounds; ++round) {
    Packing packing(heap);
    if (packing.sources.empty()) break;
    heap = std::move(packing.after);
  }
  return heap.room_for(size_class) > before;
}

// As an update does that finds the heap full. The second turn is for what the first takes from idle threads.
void free_all_that_can_be(NbMontage& runtime) {
  EpochSystem& system = system_of(runtime);
  for (int turn = 0; turn < 2; ++turn) {
    Reclaimer::Guard(system.reclaimer(), Reach::kBounded).collect_urgently();
    runtime.sync();
    const ThreadSlots::Hold hold(system.reclaimer().slots());
    system.release_spare_blocks(hold.thread());
    system.heap().dissolve_empty_slabs(hold.thread());
  }
}

// Frees all that has been removed so far. Returns false if some operation that may be reading it does not end in time.
bool outlast_readers(NbMontage& runtime) {
  auto* retired_last = new std::shared_ptr(std::make_shared<char>());
  const std::weak_ptr<char> held = *retired_last;
  Reclaimer::Guard(system_of(runtime).reclaimer(), Reach::kBounded).retire(retired_last);
  for (Patience patience(std::chrono::seconds(3));;) {
    free_all_that_can_be(runtime);
    if (held.expired()) break;
    if (!patience.nap()) return false;
  }
  free_all_that_can_be(runtime);  // it may have been let go only at the end of the last
  return true;
}

}  // namespace

void compact(NbMontage& runtime, Backlog& backlog, const std::function<void(Mover&)>& offer) {
  Heap& heap = system_of(runtime).heap();
  if (!outlast_readers(runtime)) return;  // a stalled one would keep the originals, and the copies only take room
  for (int round = 0; round < Packing::kRounds; ++round) {
    if (Packing(occupancy_of(heap)).sources.empty()) return;
    // Beside busy threads most slabs have a block that is not live, but will soon be free.
    Mover mover(runtime, backlog, Packing(occupancy_of(heap, [](Content its) { return its == Content::kForeign; })));
    offer(mover);
    if (!mover.has_copied() || !outlast_readers(runtime)) return;
  }
}

void advise_compaction(Heap& heap, std::size_t bytes) {
  const SizeClass size_class = size_class_of(bytes);
  // A block that is not live even now, when the heap is full, is held by a thread that compaction cannot hurry.
  const auto pins = [](Content its) { return its != Content::kOurs; };
  if (!gains_room(occupancy_of(heap), size_class) || !gains_room(occupancy_of(heap, pins), size_class)) return;
  throw HeapFull("the heap of " + std::to_string(heap.size()) + " bytes has no room for " + std::to_string(bytes) +
                 " more, because its free space is scattered between items; call compact()");
}

}  // namespace montage::detail
