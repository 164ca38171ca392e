#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <montage/error.hpp>
#include <montage/store/compaction/mover.hpp>
#include <montage/store/function_ref.hpp>

namespace montage::detail {

// In each of a few rounds it plans a Packing, has `offer` show the Mover every payload of the Store, and frees the
// slabs that this has emptied. One thread at a time. Returns false if an operation that did not end held it up.
bool compact(NbMontage& runtime, Backlog& backlog, FunctionRef<void(Mover&)> offer);

// Tells an update that has found the heap full whether compaction would help. Finding that out takes a look at every
// slab, so the answers are kept for a number of refusals, or a change in the free room, that grows with the heap.
class CompactionAdvice {
 public:
  explicit CompactionAdvice(Heap& heap) : heap_(heap) {}

  // Throws a HeapFull that says so, if compaction would make more room for what was refused.
  void give(const NoRoomFor& refused);
  void note_compaction(bool finished);

 private:
  void survey();

  Heap& heap_;
  // Threads may mix their answers, each of which was right a moment ago.
  std::array<machine::Atomic<bool>, kSizeClasses> helps_{};
  machine::Atomic<std::size_t> free_bytes_{0};  // at the last survey
  machine::Atomic<std::int64_t> refusals_left_{0};
  machine::Atomic<bool> was_held_up_{false};
};

}  // namespace montage::detail
