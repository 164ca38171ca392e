#include <montage/store/node_pool.hpp>

#include <algorithm>

namespace montage::detail {

std::size_t NodePool::capacity() const {
  std::size_t total = 0;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) total += locals_[thread].capacity;
  return total;
}

void NodePool::refill(Local& local) {
  for (machine::Atomic<Slot*>& pile : piles_) {
    if (pile.load(std::memory_order_relaxed) != nullptr) local.taken = pile.exchange(nullptr);
    if (local.taken != nullptr) return;
  }
  if (local.untouched == 0) {
    constexpr std::size_t kLargestChunk = (std::size_t{16} << 20) / kNodeSize;
    const std::size_t slots = std::clamp(local.capacity, kBatch, kLargestChunk);
    // NOLINTNEXTLINE(*-avoid-c-arrays)
    local.chunks.push_back(std::make_unique_for_overwrite<Slot[]>(slots));
    machine::advise_huge_pages(local.chunks.back().get(), slots * kNodeSize);
    local.capacity += local.untouched = slots;
  }
  for (std::size_t count = 0; count < kBatch; ++count) {
    local.taken = ::new (&local.chunks.back()[--local.untouched]) Slot{local.taken};
  }
}

void NodePool::share(Local& local) {
  machine::Atomic<Slot*>& pile = piles_[local.next_pile++ % kPiles];
  Slot* top = pile.load();
  do {
    local.freed_first->next = top;
  } while (!pile.compare_exchange_weak(top, local.freed));
  local.freed_count = 0;
}

}  // namespace montage::detail
