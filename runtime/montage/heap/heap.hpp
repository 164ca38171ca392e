#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <montage/reclaim/held_room.hpp>
#include <mutex>
#include <new>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/error.hpp>
#include <montage/heap/force_turn.hpp>
#include <montage/heap/heap_dates.hpp>
#include <montage/heap/heap_image.hpp>
#include <montage/heap/room_tally.hpp>
#include <montage/heap/slab_pool.hpp>
#include <montage/machine/machine.hpp>
#include <montage/memory/mapped_vector.hpp>
#include <montage/options.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// An open heap: thread caches in front of the slab pool, and each thread's flusher. Blocks are line-aligned.
// It opens in recovery, in which its owner tells the pool which blocks to keep; finish_recovery frees the rest.
class Heap {
 public:
  using Turn = std::unique_lock<ForceTurn>;

  Heap(const std::string& path, std::string_view layout, const Options& options,
       const HeapImage::CheckBlocks& check = {});

  const HeapImage& image() const { return image_; }
  SlabPool& pool() { return pool_; }
  std::size_t size() const { return image_.file().size(); }
  BirthDate* date_of(const void* block, std::size_t bytes) const { return dates_.of(block, bytes); }
  machine::Flusher& flusher(ThreadId thread) { return locals_[thread].flusher; }
  bool on_disk() const { return image_.file().medium() == machine::Medium::kDisk; }
  // Whether this is a forked child's copy, which has no access to the file.
  bool inherited() const { return !owner_.is_current(); }

  bool recovering() const { return recovering_; }
  // HeapImage::fetch, for some of the image's slabs.
  void prefault_slabs(std::size_t begin, std::size_t end) const;
  // Overrules the mark of closing. Comes before mark_open.
  void count_as_crashed() { image_.count_as_crashed(); }
  // Makes what recovery goes by durable. Comes before its first write, and before finish_recovery.
  void mark_open();
  void finish_recovery();
  // Records that all is durable, so that the next opening has nothing to undo. No other thread may be using the heap.
  void close() noexcept;

  // Null if there is no room. A block from the cache costs no write-back and no atomic instruction.
  void* try_allocate(ThreadId thread, std::size_t bytes) {
    const SizeClass size_class = size_class_of(bytes);
    MappedVector<Cache>& caches = locals_[thread].caches;
    if (size_class >= caches.size() || caches[size_class].blocks.empty()) [[unlikely]] {
      if (!refill(thread, bytes)) return nullptr;
    }
    locals_[thread].cached_bytes -= caches[size_class].block_size;
    MappedVector<void*>& blocks = caches[size_class].blocks;
    void* block = blocks.back();
    blocks.pop_back();
    if (!blocks.empty()) machine::prefetch(blocks.back());
    return block;
  }

  // `bytes` is what the block was allocated with.
  void free(ThreadId thread, void* block, std::size_t bytes) noexcept {
    Local& local = locals_[thread];
    const SizeClass size_class = size_class_of(bytes);
    if (size_class >= local.caches.size() || local.caches[size_class].is_at_capacity()) [[unlikely]] {
      if (!enlarge_cache(local, size_class)) return give(local, {&block, 1}, block_size_of(size_class));
    }
    Cache& cache = local.caches[size_class];
    cache.blocks.push_back(block);
    local.cached_bytes += cache.block_size;
    if (local.cached_bytes > cache_budget_ || cache.blocks.size() > cache.limit) [[unlikely]] {
      spill(local, cache, std::min(cache.blocks.size(), cache.limit) / 2);
    }
  }

  // Its owner says when a block comes into use and goes out of use: see RoomTally.
  void note_born(ThreadId thread, std::size_t bytes) { locals_[thread].tally.born.add(rounded(bytes)); }
  void note_dead(ThreadId thread, std::size_t bytes) { locals_[thread].tally.died.add(rounded(bytes)); }
  static std::size_t rounded(std::size_t bytes) { return block_size_of(size_class_of(bytes)); }

  // Makes a slab of these pages, if they are free.
  bool try_add_slab(ThreadId thread, PageNumber first, SlabShape shape);
  // One free block of this slab, or null.
  void* try_take_from(ThreadId thread, PageNumber slab, SizeClass size_class);

  // When try_allocate fails: empty the caches that can be reached, then try this, which throws HeapFull. The cost of a
  // refusal does not grow with the heap.
  void empty_caches(ThreadId thread);
  void* allocate_at_any_cost(ThreadId thread, std::size_t bytes, HeldRoom known = {});
  // Takes a turn.
  void dissolve_empty_slabs(ThreadId thread);

  // On a disk one thread forces writes at a time. Elsewhere these lock nothing.
  Turn turn_to_force() { return on_disk() ? Turn(force_turn_) : Turn(); }
  // Without the turn, if other threads' turns make served() hold first.
  Turn turn_to_force_unless(auto served) {
    return on_disk() && force_turn_.lock_unless(served) ? Turn(force_turn_, std::adopt_lock) : Turn();
  }
  // How a thread that has the turn for another purpose serves those waiters.
  void serve_waiters_by(std::function<void(ThreadId)> serve) { serve_waiters_ = std::move(serve); }
  // On a disk, makes every store so far durable. The caller has the turn.
  void force_all();

  void throw_if_write_failed() const {
    if (on_disk() && write_failed_.load()) throw_write_failure();
  }
  // Makes the control line durable. On a disk the caller has the turn.
  void persist_control(ThreadId thread, machine::Site site);

  machine::FlushCounts flush_counts() const;
  std::size_t used_bytes() const { return pool_.used_bytes(); }
  // Of the free pages and the blocks in the pool, off by at most what is moving meanwhile.
  std::size_t free_bytes() const;
  // Only while no other thread is using the heap.
  std::vector<const void*> allocated_blocks() const;

 private:
  struct Cache {
    bool is_at_capacity() const { return blocks.size() == blocks.capacity(); }

    MappedVector<void*> blocks;
    std::size_t limit;
    std::size_t block_size;
  };

  struct Local {
    Local(machine::Medium medium, const Options& options) : flusher(medium, options) {}

    machine::Flusher flusher;
    MappedVector<Cache> caches;  // by size class, up to the largest that the thread has used
    std::size_t cached_bytes = 0;
    RoomTally tally;
  };

  Cache& cache_of(Local& local, SizeClass size_class) const;
  bool enlarge_cache(Local& local, SizeClass size_class) const noexcept;

  bool refill(ThreadId thread, std::size_t bytes);
  void spill(Local& local, Cache& cache, std::size_t keep);
  void give(Local& local, std::span<void* const> blocks, std::size_t block_size);
  std::uint64_t total(RoomTally::Count RoomTally::*count) const;
  [[noreturn]] void throw_write_failure() const;
  template <class Write>
  void unless_failed(Write write);

  machine::Process owner_;
  HeapImage image_;
  SlabPool pool_;
  HeapDates dates_;
  std::size_t cache_budget_;  // bytes for each thread, which no other can reach while it is at work
  PerThread<Local> locals_;
  bool recovering_ = true;
  ForceTurn force_turn_;
  std::function<void(ThreadId)> serve_waiters_;
  machine::Atomic<bool> write_failed_{false};
  std::optional<WriteFailed> write_failure_;  // written once, before write_failed_
};

}  // namespace montage::detail
