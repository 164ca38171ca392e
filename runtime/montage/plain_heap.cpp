#include <montage/plain_heap.hpp>

namespace montage::detail {

PlainHeap::PlainHeap(const std::string& path, std::string_view layout, const Options& options)
    : options_(options),
      heap_(path, layout, options),
      reclaimer_(options, heap_.size(), [this](ThreadId holder) { heap_.empty_caches(holder); }) {
  heap_.mark_open();
  heap_.image().keep();
}

void* PlainHeap::root() const {
  const std::size_t offset = heap_.image().control().root.load();
  return offset == 0 ? nullptr : heap_.image().base() + offset;
}

void PlainHeap::set_root(const Access& access, const void* block) {
  heap_.image().control().root.store(
      static_cast<std::size_t>(static_cast<const std::byte*>(block) - heap_.image().base()));
  heap_.persist_control(access.thread(), "root");
}

void* PlainHeap::allocate_slowly(const Reclaimer::Guard& guard, std::size_t bytes) {
  const HeldRoom held = guard.collect_urgently();
  reclaimer_.release_all_slots(guard.thread());
  return heap_.allocate_at_any_cost(guard.thread(), bytes, held);
}

}  // namespace montage::detail
