#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <montage/reclaim/reclaimer.hpp>
#include <montage/recoverable.hpp>
#include <paper/recovery.hpp>
#include <paper/to_be_freed.hpp>
#include <paper/to_be_persisted.hpp>

namespace paper {

using montage::detail::Reclaimer;

template <class T>
class CASObj;

// One thread's part of a Runtime.
struct Worker {
  struct Detach {
    Block* payload;
    Block* anti_node;
  };

  Worker(std::size_t entries, std::uint64_t last_id)
      : to_be_persisted{ToBePersisted(entries), ToBePersisted(entries), ToBePersisted(entries), ToBePersisted(entries)},
        ids(last_id / Attempt::kThreads) {}

  std::array<ToBePersisted, kTurns> to_be_persisted;
  machine::Atomic<Descriptor*> descriptor{nullptr};

  // The rest is the owner's alone.
  alignas(machine::kLineSize) std::vector<Extent> allocs;
  std::vector<Detach> detaches;
  std::vector<Block*> spares;  // untagged, to become anti-nodes
  ToBeFreed to_be_freed;
  std::uint64_t ids;
};

// What the two published systems have in common: everything but how an operation commits and an epoch ends. Their
// heap holds one structure, so it has no use for a Tag.
class Runtime {
 public:
  template <class T>
  using Word = CASObj<T>;
  static std::size_t payload_size(const void* payload) { return Block::of(payload).payload_size; }

  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  virtual ~Runtime() = default;

  template <class T>
  std::vector<const T*> recover(montage::Tag /*tag*/) {
    slots().require_own();
    std::vector<const T*> payloads;
    for (const std::vector<void*>& part : std::exchange(recovered_.payloads, {})) {
      payloads.reserve(payloads.size() + part.size());
      for (const void* payload : part) payloads.push_back(static_cast<const T*>(payload));
    }
    return payloads;
  }

  const montage::Options& options() const { return options_; }
  const Heap& heap() const { return heap_; }
  Epoch epoch() const { return clock_.now(); }
  bool has_unsynced_updates() const { return clock_.would_lose(clock_.now()); }
  // Those that were in the heap on opening, with nulls between them.
  const std::vector<Descriptor*>& recovered_descriptors() const { return recovered_.descriptors; }

 protected:
  Runtime(const std::string& path, std::string_view layout, const montage::Options& options, Proof proof);

  Heap& open_heap() { return heap_; }
  Clock& clock() { return clock_; }
  Worker& worker(ThreadId thread) { return workers_[thread]; }
  montage::detail::ThreadSlots& slots() { return reclaimer_.slots(); }
  // The slot of the background thread, and of whoever closes the heap.
  ThreadId service_thread() const { return service_thread_; }

 private:
  friend class Operation;

  // A sync, unless the calling thread is where it must not wait for one.
  virtual void sync_if_possible(ThreadId thread) = 0;

  Block& allocate(const Reclaimer::Guard& guard, std::size_t bytes) {
    void* block = bytes <= ToBePersisted::kLargestBlock ? heap_.try_allocate(guard.thread(), bytes) : nullptr;
    if (block == nullptr) block = allocate_slowly(guard, bytes);
    heap_.note_born(guard.thread(), bytes);
    return *static_cast<Block*>(block);
  }

  void* allocate_slowly(const Reclaimer::Guard& guard, std::size_t bytes);
  void release(ThreadId holder);

  montage::Options options_;
  Heap heap_;
  Recovered recovered_;
  Clock clock_;
  montage::detail::PerThread<Worker> workers_;
  Reclaimer reclaimer_;  // after the members that its destructor frees into
  ThreadId service_thread_;
};

}  // namespace paper
