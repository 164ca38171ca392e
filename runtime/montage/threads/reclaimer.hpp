#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/threads/fifo.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/thread_slots.hpp>

namespace montage::detail {

// Epoch-based reclamation. Its epochs are called eras, to tell them from those of persistence.
class Reclaimer {
 public:
  // Frees `object` on behalf of `thread`. `context` is whatever `retire` was given.
  using Dispose = void (*)(void* context, ThreadId thread, void* object, std::size_t bytes);

  // While a guard lives, nothing that its thread can still reach is freed. Guards nest.
  class Guard {
   public:
    explicit Guard(Reclaimer& reclaimer) : Guard(reclaimer, reclaimer.slots_.mine()) {}
    Guard(Reclaimer& reclaimer, ThreadId thread) : reclaimer_(reclaimer), thread_(thread) {
      Local& local = reclaimer_.locals_[thread_];
      // Sequentially consistent, so that try_next_era sees the pin or this thread sees every earlier unlinking.
      if (local.depth++ == 0) local.pinned.store(reclaimer_.era_.load());
    }
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard() {
      Local& local = reclaimer_.locals_[thread_];
      if (--local.depth != 0) return;
      // Orders this thread's accesses before the load in try_next_era that lets their objects be freed.
      local.pinned.store(kUnpinned, std::memory_order_release);
      if (local.weight >= reclaimer_.batch_) reclaimer_.collect_due(thread_);
    }

    ThreadId thread() const { return thread_; }

    // Hands over an object that no new operation can reach. Large ones bring the next collection closer.
    // The update has happened by now, so there is no way back if DRAM runs out.
    void retire(void* object, std::size_t bytes, Dispose dispose, void* context = nullptr) const noexcept {
      Local& local = reclaimer_.locals_[thread_];
      local.limbo.push({object, bytes, dispose, context, reclaimer_.era_.load()});
      local.weight += 1 + bytes / kBytesPerWeight;
    }

    // The same, for an object made by `new`.
    template <class T>
    void retire(T* object) const {
      retire(object, sizeof(T), [](void*, ThreadId, void* unused, std::size_t) { delete static_cast<T*>(unused); });
    }

    // Memory has run out: frees all that can be freed now, and again when this guard no longer stands in the way.
    void collect_urgently() const {
      reclaimer_.collect_all(thread_);
      reclaimer_.locals_[thread_].weight = kUrgent;
    }

   private:
    Reclaimer& reclaimer_;
    ThreadId thread_;
  };

  explicit Reclaimer(const Options& options);
  // Frees all that is still waiting.
  ~Reclaimer();

  ThreadSlots& slots() { return slots_; }

  // Calls visit(thread) for each thread that is not disposing of anything, and keeps it from starting meanwhile.
  template <class Visit>
  void for_each_not_collecting(Visit visit) {
    for (ThreadId thread = 0, end = slots_.high_water(); thread < end; ++thread) {
      unless_collecting(thread, [&] { visit(thread); });
    }
  }

 private:
  static constexpr std::uint64_t kUnpinned = 0;
  static constexpr std::size_t kBytesPerWeight = 4096;
  static constexpr std::size_t kUrgent = std::size_t{1} << 62;  // a weight
  // Two eras outlast every operation that could reach an object. The third outlasts their helpers, who learn of it from
  // a descriptor, not from the structure, and so may have begun after it was retired.
  static constexpr std::uint64_t kGraceEras = 3;

  struct Retired {
    void* object;
    std::size_t bytes;
    Dispose dispose;
    void* context;
    std::uint64_t era;
  };

  struct Local {
    machine::Atomic<std::uint64_t> pinned{kUnpinned};
    machine::Atomic<bool> collecting{false};  // a lock for which no one waits
    unsigned depth = 0;
    std::size_t weight = 0;  // of what was retired since the last collection
    Fifo<Retired> limbo;
  };

  template <class Work>
  void unless_collecting(ThreadId thread, Work work) noexcept {
    if (locals_[thread].collecting.exchange(true)) return;
    work();
    locals_[thread].collecting.store(false, std::memory_order_release);  // pairs with the next holder's exchange
  }

  void collect_due(ThreadId thread);
  void collect(ThreadId thread);
  // As much as the other threads allow of what `thread` and departed threads have retired.
  void collect_all(ThreadId thread);
  void try_next_era();
  void dispose_before(ThreadId thread, std::uint64_t era);

  ThreadSlots slots_;
  PerThread<Local> locals_;
  std::size_t batch_;
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> era_{kGraceEras};
};

}  // namespace montage::detail
