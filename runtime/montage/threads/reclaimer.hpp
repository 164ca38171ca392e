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
  using Dispose = void (*)(void* context, ThreadId thread, void* object);

  // While a guard lives, nothing that its thread can still reach is freed. Guards nest.
  class Guard {
   public:
    explicit Guard(Reclaimer& reclaimer) : reclaimer_(reclaimer), thread_(reclaimer.slots_.mine()) {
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
      if (local.weight >= reclaimer_.batch_) reclaimer_.collect(thread_);
    }

    ThreadId thread() const { return thread_; }

    // Hands over an object that no new operation can reach. Large ones bring the next collection closer.
    void retire(void* object, std::size_t bytes, Dispose dispose, void* context = nullptr) const {
      Local& local = reclaimer_.locals_[thread_];
      local.limbo.push({object, dispose, context, reclaimer_.era_.load()});
      local.weight += 1 + bytes / kBytesPerWeight;
    }

    // The same, for an object made by `new`.
    template <class T>
    void retire(T* object) const {
      retire(object, sizeof(T), [](void*, ThreadId, void* unused) { delete static_cast<T*>(unused); });
    }

   private:
    Reclaimer& reclaimer_;
    ThreadId thread_;
  };

  explicit Reclaimer(const Options& options);
  // Frees all that is still waiting.
  ~Reclaimer();

  ThreadSlots& slots() { return slots_; }

  // Frees as much as the other threads allow of what `thread` and departed threads have retired.
  void collect_all(ThreadId thread);

 private:
  static constexpr std::uint64_t kUnpinned = 0;
  static constexpr std::size_t kBytesPerWeight = 4096;
  // Two eras outlast every operation that could reach an object. The third outlasts their helpers, who learn of it from
  // a descriptor, not from the structure, and so may have begun after it was retired.
  static constexpr std::uint64_t kGraceEras = 3;

  struct Retired {
    void* object;
    Dispose dispose;
    void* context;
    std::uint64_t era;
  };

  struct Local {
    machine::Atomic<std::uint64_t> pinned{kUnpinned};
    unsigned depth = 0;
    std::size_t weight = 0;  // of what was retired since the last collection
    Fifo<Retired> limbo;
  };

  void collect(ThreadId thread);
  void try_next_era();
  void dispose_before(ThreadId thread, std::uint64_t era);

  ThreadSlots slots_;
  PerThread<Local> locals_;
  std::size_t batch_;
  alignas(2 * machine::kLineSize) machine::Atomic<std::uint64_t> era_{kGraceEras};
};

}  // namespace montage::detail
