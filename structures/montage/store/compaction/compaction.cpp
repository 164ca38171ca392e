#include <montage/store/compaction/compaction.hpp>

#include <algorithm>
#include <bitset>
#include <chrono>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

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

// By size class.
std::bitset<kSizeClasses> gains_room(Occupancy heap) {
  std::erase_if(heap.slabs, [](const Occupancy::Entry& slab) { return slab.taken == 0; });
  const std::vector<std::size_t> before = heap.rooms();
  for (int round = 0; round < Packing::kRounds; ++round) {
    Packing packing(heap);
    if (packing.sources.empty()) break;
    heap = std::move(packing.after);
  }
  const std::vector<std::size_t> after = heap.rooms();
  std::bitset<kSizeClasses> gains;
  for (SizeClass size_class = 0; size_class < kSizeClasses; ++size_class)
    gains[size_class] = after[size_class] > before[size_class];
  return gains;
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
  auto retired_last = std::make_unique<std::shared_ptr<char>>(std::make_shared<char>());
  const std::weak_ptr<char> held = *retired_last;
  {
    const Reclaimer::Guard guard(system_of(runtime).reclaimer(), Reach::kBounded);
    guard.make_room_to_retire();
    guard.retire(retired_last.release());
  }
  for (Patience patience(std::chrono::seconds(3));;) {
    free_all_that_can_be(runtime);
    if (held.expired()) break;
    if (!patience.nap()) return false;
  }
  free_all_that_can_be(runtime);  // it may have been let go only at the end of the last
  return true;
}

}  // namespace

bool compact(NbMontage& runtime, Backlog& backlog, FunctionRef<void(Mover&)> offer) {
  Heap& heap = system_of(runtime).heap();
  if (!outlast_readers(runtime)) return false;  // a stalled one would keep the originals, and the copies only take room
  for (int round = 0; round < Packing::kRounds && !Packing(occupancy_of(heap)).sources.empty(); ++round) {
    // Beside busy threads most slabs have a block that is not live, but will soon be free.
    Mover mover(runtime, backlog, Packing(occupancy_of(heap, [](Content its) { return its == Content::kForeign; })));
    offer(mover);
    if (!mover.has_copied()) break;
    if (!outlast_readers(runtime)) return false;
  }
  return true;
}

void CompactionAdvice::give(const NoRoomFor& refused) {
  const std::size_t slight = heap_.size() / 256;
  const std::size_t free_bytes = heap_.free_bytes();
  if (free_bytes < std::max(refused.bytes, slight)) return;
  const std::size_t surveyed = free_bytes_.load();
  if (refusals_left_.fetch_sub(1) <= 0 || std::max(free_bytes, surveyed) - std::min(free_bytes, surveyed) >= slight) {
    survey();
    free_bytes_.store(free_bytes);
    refusals_left_.store(static_cast<std::int64_t>(heap_.image().pages()));
  }
  if (!helps_[size_class_of(refused.bytes)].load()) return;
  throw NoRoomFor(refused.bytes, heap_.size(),
                  was_held_up_.load() ? ", because its free space is scattered between items, and a call that did not "
                                        "end held up the last compaction; let it end, then compact again"
                                      : ", because its free space is scattered between items; call compact()");
}

void CompactionAdvice::note_compaction(bool finished) {
  was_held_up_.store(!finished);
  refusals_left_.store(0);
}

void CompactionAdvice::survey() {
  std::bitset<kSizeClasses> helps = gains_room(occupancy_of(heap_));
  // A block that is not live even now, when the heap is full, is held by a thread that compaction cannot hurry.
  if (helps.any()) helps &= gains_room(occupancy_of(heap_, [](Content its) { return its != Content::kOurs; }));
  for (SizeClass size_class = 0; size_class < kSizeClasses; ++size_class) helps_[size_class].store(helps[size_class]);
}

}  // namespace montage::detail
