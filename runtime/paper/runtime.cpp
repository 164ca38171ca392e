#include <paper/runtime.hpp>

#include <string>

#include <montage/error.hpp>

namespace paper {

Runtime::Runtime(const std::string& path, std::string_view layout, const montage::Options& options, Proof proof)
    : options_(options),
      heap_(path, layout, options),
      recovered_(recover_blocks(heap_, options.recovery_threads, proof)),
      clock_(heap_),
      workers_(options.max_threads, options.buffer_entries, recovered_.last_id),
      reclaimer_(options, heap_.size(), [this](ThreadId holder) { release(holder); }),
      service_thread_(reclaimer_.slots().reserve()) {
  heap_.image().keep();
}

void* Runtime::allocate_slowly(const Reclaimer::Guard& guard, std::size_t bytes) {
  if (bytes > ToBePersisted::kLargestBlock) {
    throw montage::Error("a payload of " + std::to_string(bytes) + " bytes is too large; keep each below 128 MiB");
  }
  const montage::detail::HeldRoom held = guard.collect_urgently();
  sync_if_possible(guard.thread());
  reclaimer_.release_all_slots(guard.thread());
  return heap_.allocate_at_any_cost(guard.thread(), bytes, held);
}

void Runtime::release(ThreadId holder) {
  ToBeFreed& deleted = workers_[holder].to_be_freed;
  has_unsynced_updates() ? deleted.free_due(heap_, holder, clock_.now()) : deleted.free_all(heap_, holder);
  heap_.empty_caches(holder);
}

}  // namespace paper
