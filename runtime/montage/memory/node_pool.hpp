#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/memory/birth_dates.hpp>
#include <montage/memory/dram_tally.hpp>
#include <montage/memory/size_classes.hpp>

namespace montage::detail {

// A lock-free allocator of DRAM, on huge pages. A freed block serves its own size class only, but a very large one
// gives its pages back. All goes at once with the pool, so closing a heap visits no node.
class NodePool {
  // The heap's classes, at a finer grain.
  static constexpr std::size_t kGrain = 16;
  static constexpr std::size_t kScale = machine::kLineSize / kGrain;
  static constexpr std::size_t kLargestCached = std::size_t{1} << 16;

  struct Free {
    Free* next;
    Free* next_list;  // in the first block of a shared list
  };

 public:
  // Blocks beyond this have a mapping each, and page faults whenever they are reused.
  static constexpr std::size_t kLargestQuickBlock = std::size_t{1} << 20;

  // One thread's way to the pool.
  class Cache {
   public:
    explicit Cache(NodePool& pool) : pool_(pool) {}

    // Aligned as any type of that size needs, up to a page. Throws std::bad_alloc.
    void* allocate(std::size_t bytes) {
      if (machine::checks_memory()) return allocate_checked(bytes);
      if (bytes > kLargestCached) [[unlikely]] {
        return pool_.allocate_large(bytes, ++turn_);
      }
      Lists& lists = lists_[class_of(bytes)];
      if (lists.freed != nullptr) {
        lists.freed_bytes -= size_of(class_of(bytes));
        return pop(lists.freed, bytes);
      }
      if (lists.taken == nullptr) [[unlikely]] {
        lists.taken = pool_.take(class_of(bytes), ++turn_);
      }
      return pop(lists.taken, bytes);
    }

    void free(const void* block, std::size_t bytes) {
      if (machine::checks_memory()) return free_checked(block, bytes);
      if (bytes > kLargestCached) [[unlikely]] {
        return pool_.free_large(const_cast<void*>(block), bytes, ++turn_);
      }
      Lists& lists = lists_[class_of(bytes)];
      lists.freed = push(const_cast<void*>(block), bytes, lists.freed);
      lists.freed_bytes += size_of(class_of(bytes));
      if (lists.freed_bytes < kListBytes) return;
      if (lists.taken != nullptr) share(pool_.stack(class_of(bytes), ++turn_), lists.taken);
      lists = {.taken = lists.freed};
    }

   private:
    struct Lists {
      Free* freed = nullptr;
      std::size_t freed_bytes = 0;
      Free* taken = nullptr;
    };

    NodePool& pool_;
    std::size_t turn_ = 0;  // spreads its lists over the stacks
    std::array<Lists, size_class_of(kScale* kLargestCached) + 1> lists_{};
  };

  NodePool() = default;
  NodePool(const NodePool&) = delete;
  NodePool& operator=(const NodePool&) = delete;
  ~NodePool();

  static BirthDate* date_of(const void* block, std::size_t bytes) {
    auto* start = static_cast<std::byte*>(const_cast<void*>(block));
    if (machine::checks_memory()) return reinterpret_cast<BirthDate*>(start + checked_size(bytes));
    const std::size_t offset = reinterpret_cast<std::uintptr_t>(block) % kDates.range;
    return reinterpret_cast<BirthDate*>(start - offset - kDates.bytes()) + kDates.index_of(offset, bytes);
  }

 private:
  static constexpr std::size_t kListBytes = std::size_t{1} << 16;
  // A region is such a table, then its range, aligned to its size.
  static constexpr DateTable kDates{.range = std::size_t{32} << 20, .least_block = kGrain};

  static constexpr std::size_t kStacks = 8;

  struct Region;
  using Stack = machine::Atomic<Free*>;

  static SizeClass class_of(std::size_t bytes) { return size_class_of(bytes * kScale); }
  static std::size_t size_of(SizeClass size_class) { return block_size_of(size_class) / kScale; }

  static Free* push(void* block, std::size_t bytes, Free* list) {
    machine::mark_dram(block, bytes, true);
    machine::mark_dram(block, sizeof(Free), false);
    return ::new (block) Free{list, nullptr};
  }

  static void* pop(Free*& list, std::size_t bytes) {
    Free* first = std::exchange(list, list->next);
    machine::prefetch(list != nullptr ? list : first);
    machine::mark_dram(first, bytes, false);
    return first;
  }

  static std::size_t checked_size(std::size_t bytes) { return (bytes + kGrain - 1) / kGrain * kGrain; }
  static void* allocate_checked(std::size_t bytes);
  static void free_checked(const void* block, std::size_t bytes);

  void* allocate_large(std::size_t bytes, std::size_t turn);
  void free_large(void* block, std::size_t bytes, std::size_t turn);
  // A list of free blocks, used or new.
  Free* take(SizeClass size_class, std::size_t turn);
  Free* take_shared(SizeClass size_class, std::size_t turn);
  Stack& stack(SizeClass size_class, std::size_t turn) { return shared_.at(size_class)[turn % kStacks]; }
  static void share(Stack& top, Free* list);
  std::byte* carve(std::size_t bytes, std::size_t alignment);
  static Region* map_region(std::size_t bytes);
  std::byte* keep(Region* region);

  machine::Atomic<Region*> regions_{nullptr};
  machine::Atomic<std::byte*> uncarved_{nullptr};  // up to the end of its region
  DramTally touched_;
  // Stacks of lists. A thread takes a stack whole and puts back what it does not need, which has no ABA problem.
  // A class has several, or all its free blocks would be out of sight whenever such a thread is preempted.
  std::array<std::array<Stack, kStacks>, kSizeClasses> shared_{};
};

}  // namespace montage::detail
