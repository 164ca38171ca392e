#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <new>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// DRAM for the nodes of a Store's indexes. It all goes at once with the pool, so closing visits no node.
class NodePool {
 public:
  static constexpr std::size_t kNodeSize = 32;

  explicit NodePool(unsigned threads) : locals_(threads) {}

  void* allocate(ThreadId thread) {
    Local& local = locals_[thread];
    if (local.freed_count != 0) {
      --local.freed_count;
      return pop(local.freed);
    }
    if (local.taken == nullptr) [[unlikely]] {
      refill(local);
    }
    return pop(local.taken);
  }

  void free(ThreadId thread, const void* node) {
    Local& local = locals_[thread];
    local.freed = ::new (const_cast<void*>(node)) Slot{local.freed_count == 0 ? nullptr : local.freed};
    if (local.freed_count++ == 0) local.freed_first = local.freed;
    if (local.freed_count == kBatch) [[unlikely]] {
      share(local);
    }
  }

  // Only while no other thread is using the pool.
  std::size_t capacity() const;

 private:
  static constexpr std::size_t kBatch = 256;
  static constexpr std::size_t kPiles = 64;

  struct alignas(kNodeSize) Slot {
    Slot* next;
  };

  struct Local {
    Slot* freed = nullptr;
    Slot* freed_first = nullptr;  // and so the last of that list
    std::size_t freed_count = 0;
    Slot* taken = nullptr;
    std::size_t next_pile = 0;
    std::vector<std::unique_ptr<Slot[]>> chunks;  // NOLINT(*-avoid-c-arrays): a vector would touch every page
    std::size_t untouched = 0;                    // slots at the start of the last chunk
    std::size_t capacity = 0;
  };

  static Slot* pop(Slot*& list) {
    Slot* first = list;
    list = first->next;
    __builtin_prefetch(list != nullptr ? list : first, 1);
    return first;
  }

  void refill(Local& local);
  void share(Local& local);

  PerThread<Local> locals_;
  // Lists that any thread may add to or take whole, which has no ABA problem. They are many so that none is long.
  std::array<machine::Atomic<Slot*>, kPiles> piles_{};
};

}  // namespace montage::detail
