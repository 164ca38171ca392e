#include <montage/epochs/epoch_system.hpp>

namespace montage::detail {

EpochSystem::EpochSystem(const std::string& path, const Options& options, OpenCheck open_check)
    : heap_(path, kPayloadLayout, options,
            [open_check](const HeapImage& image) {
              const PayloadsByTag survivors = survivors_in(image);
              if (open_check != nullptr) open_check(image, {&survivors, 1});
            }),
      base_(heap_.image().base()),
      survivors_(recover_payloads(heap_, options.recovery_threads, open_check)),
      workers_(options.max_threads, options.buffer_entries, Reclaimer::batch_limits(options, heap_.size())),
      clock_(heap_.image().control().frontier.load()),
      reclaimer_(options, heap_.size(),
                 [this](ThreadId holder) {
                   workers_[holder].to_be_freed.seal(reclaimer_.memory(holder));
                   heap_.empty_caches(holder);
                 }),
      service_thread_(reclaimer_.slots().reserve()) {
  machine::name_lines("frontier in the heap", heap_.image().control());
  for (ThreadId thread = 0; thread < workers_.size(); ++thread)
    machine::name_lines("descriptor", workers_[thread].descriptor);
}

std::span<void* const> EpochSystem::survivors_of(std::uint16_t tag) {
  reclaimer_.slots().require_own();
  if (handed_over_[tag]) {
    throw Error("tag " + std::to_string(tag) +
                " has been recovered already; give each structure in a heap its own Tag");
  }
  std::vector<void*>& all = survivors_.front()[tag];
  std::size_t count = 0;
  for (PayloadsByTag& part : survivors_) count += part[tag].size();
  all.reserve(count);
  for (PayloadsByTag& part : std::span(survivors_).subspan(1)) {
    const std::vector<void*> share = std::move(part[tag]);
    all.insert(all.end(), share.begin(), share.end());
  }
  return all;
}

void EpochSystem::hand_over_survivors(std::uint16_t tag) noexcept {
  handed_over_[tag] = true;
  survivors_.front().at(tag) = std::vector<void*>();
}

void EpochSystem::drain_others(ThreadId self, std::span<const ThreadId> threads,
                               std::span<WriteBackBuffer::Position> scratch) {
  machine::Flusher& flusher = heap_.flusher(self);
  for (std::size_t index = 0; index < threads.size(); ++index) {
    scratch[index] = workers_[threads[index]].buffer.write_back(base_, flusher, "advance.buffer");
  }
  flusher.fence("advance");  // before any thread is told that these are durable, and before the frontier moves
  for (std::size_t index = 0; index < threads.size(); ++index) workers_[threads[index]].buffer.pop_to(scratch[index]);
}

void EpochSystem::raise_frontier(ThreadId self, Epoch closed) {
  heap_.force_all();
  heap_.image().control().frontier.raise(closed);
  heap_.persist_control(self, "frontier");  // before a sync returns or a block is reused on the strength of it
  clock_.mark_durable(closed);
}

void EpochSystem::free_when_safe(const Reclaimer::Guard& guard, PayloadHeader& header) {
  const auto dispose = [](void* system, ThreadId thread, void* block, std::size_t bytes) {
    static_cast<EpochSystem*>(system)->dispose(thread, *static_cast<PayloadHeader*>(block), bytes);
  };
  heap_.note_dead(guard.thread(), header.block_bytes());
  guard.retire(&header, header.block_bytes(), dispose, this,
               [&] { return heap_.date_of(&header, header.block_bytes()); });
}

// Every thread that could stamp this header has finished.
void EpochSystem::dispose(ThreadId thread, PayloadHeader& header, std::size_t bytes) {
  const Epoch death = header.death.load();
  if (!PayloadHeader::is_epoch(death)) return heap_.note_born(thread, bytes);  // never detached: it stays in the heap
  // No frontier falls between the birth and the death of a payload that lived within one epoch.
  if (death == header.birth.load()) return heap_.free(thread, &header, bytes);
  if (workers_[thread].to_be_freed.add(reclaimer_.memory(thread), {&header, bytes, death}) == 0) return;
  // One batch out for one in keeps the thread's cache from overflowing at each epoch's end; a second works off any
  // backlog.
  const Epoch durable = clock_.durable();
  if (free_oldest_if_durable(thread, thread, durable)) free_oldest_if_durable(thread, thread, durable - 1);
}

bool EpochSystem::free_oldest_if_durable(ThreadId thread, ThreadId holder, Epoch durable) {
  const auto free_all = [&](std::span<const Worker::Dead> batch) {
    for (const Worker::Dead& dead : batch) heap_.free(thread, dead.header, dead.bytes);
  };
  return workers_[holder].to_be_freed.take_before(durable + 1, reclaimer_.memory(thread), free_all);
}

void EpochSystem::release_spare_blocks(ThreadId thread) {
  reclaimer_.release_all_slots(thread);
  const Epoch durable = clock_.durable();
  for (ThreadId holder = 0, end = reclaimer_.slots().high_water(); holder < end; ++holder) {
    while (free_oldest_if_durable(thread, holder, durable)) {
    }
  }
  heap_.empty_caches(thread);
}

}  // namespace montage::detail
