#pragma once

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <span>
#include <string>
#include <vector>

#include <montage/epochs/clock.hpp>
#include <montage/epochs/descriptor.hpp>
#include <montage/epochs/payload_header.hpp>
#include <montage/epochs/recovery.hpp>
#include <montage/epochs/write_back_buffer.hpp>
#include <montage/error.hpp>
#include <montage/heap/heap.hpp>
#include <montage/reclaim/reclaimer.hpp>

namespace montage::detail {

// One thread's part of an EpochSystem.
struct Worker {
  struct Dead {
    PayloadHeader* header;
    std::size_t bytes;
    Epoch time;  // of its death
  };

  Worker(std::size_t buffer_entries, BatchLimits limits) : buffer(buffer_entries), to_be_freed(limits) {}

  WriteBackBuffer buffer;
  Descriptor descriptor;

  // The owner's alone.
  alignas(machine::kLineSize) MappedVector<Change> changes;  // asked for and not yet committed
  std::vector<const void*> copies;   // Montage: made by `set`, to be freed if the operation aborts
  std::vector<const void*> deleted;  // Montage: to be freed if the operation commits
  std::size_t pending_bytes = 0;     // of the blocks that are uncommitted, and not among the changes
  bool streamed = false;             // since the last fence

  Waitlist<Dead> to_be_freed;  // unreachable, but a crash would still bring them back
};

// All that nbMontage and Montage have in common: everything but how an epoch's operations are brought to an end.
class EpochSystem {
 public:
  EpochSystem(const std::string& path, const Options& options, OpenCheck open_check);

  Heap& heap() { return heap_; }
  const Heap& heap() const { return heap_; }
  std::byte* base() const { return base_; }
  Clock& clock() { return clock_; }
  Worker& worker(ThreadId thread) { return workers_[thread]; }
  Reclaimer& reclaimer() { return reclaimer_; }
  // The slot of the background thread, and of whoever closes the heap.
  ThreadId service_thread() const { return service_thread_; }
  // The payloads with this tag that were in use when the heap was opened. It throws if they have been handed over. That
  // is a separate step, so that an attempt to build a structure from them can fail and be made again.
  std::span<void* const> survivors_of(std::uint16_t tag);
  void hand_over_survivors(std::uint16_t tag) noexcept;
  bool is_handed_over(std::uint16_t tag) const { return handed_over_[tag]; }
  std::span<PayloadsByTag> waiting_survivors() { return survivors_; }

  // Stamps committed changes and leaves them to be written back.
  void commit(ThreadId thread, std::span<const Change> changes, Epoch epoch) {
    for (const Change change : changes) {
      if (change.is_birth()) heap_.note_born(thread, change.header(base_).block_bytes());
      change.stamp(base_, epoch);
      write_back_later(thread, change);
    }
  }

  void write_back_later(ThreadId thread, Change change) {
    WriteBackBuffer& buffer = workers_[thread].buffer;
    if (buffer.full()) drain(thread);
    buffer.push(change);
  }

  // Makes the thread's own buffer, and what it has streamed, durable with one fence.
  void drain(ThreadId thread) {
    Worker& own = workers_[thread];
    const WriteBackBuffer::Position end = own.buffer.write_back(base_, heap_.flusher(thread), "buffer.own");
    heap_.flusher(thread).fence("buffer.own");
    own.buffer.pop_own_to(end);
    own.streamed = false;
  }

  // Makes the buffers of `threads`, and whatever else `self` has written back, durable with one fence.
  void drain_others(ThreadId self, std::span<const ThreadId> threads, std::span<WriteBackBuffer::Position> scratch);

  // Ends an advance, once the changes of `closed` and of all earlier epochs are written back and fenced. On a disk the
  // caller holds the heap's turn to force.
  void raise_frontier(ThreadId self, Epoch closed);

  // Runs the last advance(thread), when no other thread is left.
  template <class Advance>
  void close(Advance advance) noexcept {
    if (heap_.inherited()) return;
    try {
      advance(service_thread_);
      heap_.close();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next opening finds the heap crashed
    }
  }

  // Frees a payload that no thread can reach any more, as soon as its death is durable.
  void free_when_safe(const Reclaimer::Guard& guard, PayloadHeader& header);
  // Returns to the pool all that this thread can reach of what the threads are holding and could let go.
  void release_spare_blocks(ThreadId thread);

 private:
  void dispose(ThreadId thread, PayloadHeader& header, std::size_t bytes);
  bool free_oldest_if_durable(ThreadId thread, ThreadId holder, Epoch durable);

  Heap heap_;
  std::byte* base_;
  std::vector<PayloadsByTag> survivors_;
  std::bitset<std::size_t{1} << 16> handed_over_;
  PerThread<Worker> workers_;
  Clock clock_;
  Reclaimer reclaimer_;  // after the members that its destructor frees into
  ThreadId service_thread_;
};

}  // namespace montage::detail
