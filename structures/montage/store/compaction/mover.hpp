#pragma once

#include <cstddef>
#include <vector>

#include <montage/heap/packing.hpp>
#include <montage/nbmontage.hpp>
#include <montage/store/backlog.hpp>
#include <montage/store/item.hpp>

namespace montage::detail {

// Makes the copies for one round of compaction. Whoever keeps a payload commits the copy's birth and the original's
// death together. It holds no free block between calls, so a stall here keeps no room from other threads.
class Mover {
 public:
  Mover(NbMontage& runtime, Backlog& backlog, Packing packing);

  bool wants(const void* payload) const;

  // Uncommitted, as from `pnew`. Null if other threads have taken the room, or the item is damaged. Throws WriteFailed.
  const Item* copy(NbMontage::Operation& operation, const Item* item);
  // For a payload whose checksum does not depend on its place.
  const void* copy(NbMontage::Operation& operation, const void* payload);

  bool has_copied() const { return has_copied_; }

 private:
  void* take_block(SizeClass size_class, ThreadId thread);

  Heap& heap_;
  Backlog& backlog_;
  Packing packing_;
  std::vector<std::size_t> filled_;  // targets, by size class
  bool has_copied_ = false;
};

}  // namespace montage::detail
