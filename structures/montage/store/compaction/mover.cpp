#include <montage/store/compaction/mover.hpp>

#include <algorithm>
#include <utility>

#include <montage/store/item_checker.hpp>

namespace montage::detail {

Mover::Mover(NbMontage& runtime, Backlog& backlog, Packing packing)
    : heap_(system_of(runtime).heap()), backlog_(backlog), packing_(std::move(packing)), filled_(kSizeClasses) {}

bool Mover::wants(const void* payload) const {
  return std::ranges::binary_search(packing_.sources, heap_.pool().slab_of(payload));
}

const Item* Mover::copy(NbMontage::Operation& operation, const Item* item) {
  try {
    ItemChecker::check_in_full(heap_.image(), *item);  // no read would check the copy, which is born after the opening
  } catch (const BadHeap&) {
    return nullptr;
  }
  const auto* copied = static_cast<const Item*>(copy(operation, static_cast<const void*>(item)));
  if (copied != nullptr) copied->seal_as_copy_of(*item, heap_.image().base());
  return copied;
}

const void* Mover::copy(NbMontage::Operation& operation, const void* payload) {
  backlog_.wait();
  const std::size_t bytes = PayloadHeader::of(payload).block_bytes();
  void* block = take_block(size_class_of(bytes), operation.thread());
  if (block == nullptr) return nullptr;
  has_copied_ = true;
  backlog_.add(backlog_.weight_of(bytes));
  return duplicate_in(operation, payload, block);
}

void* Mover::take_block(SizeClass size_class, ThreadId thread) {
  std::vector<Packing::Target>& targets = packing_.targets[size_class];
  for (std::size_t& next = filled_[size_class]; next < targets.size(); ++next) {
    Packing::Target& target = targets[next];
    if (std::exchange(target.is_new, false)) {
      if (!heap_.try_add_slab(thread, target.page, target.shape)) continue;
    }
    if (void* block = heap_.try_take_from(thread, target.page, size_class)) return block;
  }
  return nullptr;
}

}  // namespace montage::detail
