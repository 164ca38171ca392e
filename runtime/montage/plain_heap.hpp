#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <montage/heap/heap.hpp>
#include <montage/options.hpp>
#include <montage/reclaim/reclaimer.hpp>

namespace montage::detail {

// A heap without epochs, for systems that do their own write-backs: the allocator, reclamation and one root.
// It opens in recovery. Its user calls heap().pool().keep on the blocks that are in use, then heap().finish_recovery().
class PlainHeap {
 public:
  // One thread's access. While it lives, nothing that the thread can reach is freed.
  class Access {
   public:
    explicit Access(PlainHeap& owner, Reach reach = Reach::kUnbounded)
        : owner_(owner), guard_(owner.reclaimer_, reach), flusher_(owner.heap_.flusher(thread())) {}

    ThreadId thread() const { return guard_.thread(); }
    machine::Flusher& flusher() const { return flusher_; }
    const Reclaimer::Guard& guard() const { return guard_; }
    bool covers_loads() { return guard_.covers_loads(); }

    // Line-aligned and uninitialised. Throws HeapFull.
    void* allocate(std::size_t bytes) const {
      void* block = owner_.heap_.try_allocate(thread(), bytes);
      if (block == nullptr) block = owner_.allocate_slowly(guard_, bytes);
      guard_.note_birth([&] { return owner_.heap_.date_of(block, bytes); });
      owner_.heap_.note_born(thread(), bytes);
      return block;
    }

    // For a block that no other thread has seen.
    void free(const void* block, std::size_t bytes) const {
      owner_.heap_.note_dead(thread(), bytes);
      owner_.heap_.free(thread(), const_cast<void*>(block), bytes);
    }

    // For an unlinked block. The unlinking must be durable by the time this Access ends.
    void retire(const void* block, std::size_t bytes) const {
      const auto dispose = [](void* heap, ThreadId thread, void* unused, std::size_t size) {
        static_cast<Heap*>(heap)->free(thread, unused, size);
      };
      owner_.heap_.note_dead(thread(), bytes);
      guard_.retire(const_cast<void*>(block), bytes, dispose, &owner_.heap_,
                    [&] { return owner_.heap_.date_of(block, bytes); });
    }

   private:
    PlainHeap& owner_;
    Reclaimer::Guard guard_;
    machine::Flusher& flusher_;
  };

  PlainHeap(const std::string& path, std::string_view layout, const Options& options);
  ~PlainHeap() { heap_.close(); }

  Heap& heap() { return heap_; }
  const Heap& heap() const { return heap_; }
  Reclaimer& reclaimer() { return reclaimer_; }
  const Options& options() const { return options_; }

  // Null in a new heap.
  void* root() const;
  // Durably. The block must be durable already.
  void set_root(const Access& access, const void* block);

 private:
  void* allocate_slowly(const Reclaimer::Guard& guard, std::size_t bytes);

  Options options_;
  Heap heap_;
  Reclaimer reclaimer_;
};

}  // namespace montage::detail
