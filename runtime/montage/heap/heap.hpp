#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include <montage/error.hpp>
#include <montage/heap/heap_dates.hpp>
#include <montage/heap/heap_image.hpp>
#include <montage/heap/slab_pool.hpp>
#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/threads/mapped_vector.hpp>
#include <montage/threads/per_thread.hpp>

namespace montage::detail {

// An open heap: thread caches in front of the slab pool, and each thread's flusher. Blocks are line-aligned.
// It opens in recovery, in which its owner tells the pool which blocks to keep; finish_recovery frees the rest.
class Heap {
 public:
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
  void free(ThreadId thread, void* block, std::size_t bytes) {
    Cache& cache = cache_of(thread, size_class_of(bytes));
    cache.blocks.push_back(block);
    Local& local = locals_[thread];
    local.cached_bytes += cache.block_size;
    if (local.cached_bytes > cache_budget_ || cache.blocks.size() > cache.limit) [[unlikely]] {
      spill(local, cache, std::min(cache.blocks.size(), cache.limit) / 2);
    }
  }

  // When try_allocate fails: empty the caches that can be reached, then try this, which throws HeapFull.
  void empty_caches(ThreadId thread);
  void* allocate_at_any_cost(ThreadId thread, std::size_t bytes, const std::function<bool()>& expects_room);
  // Takes a turn.
  void dissolve_empty_slabs(ThreadId thread);

  // On a disk one thread forces writes at a time, and the others find theirs done. Elsewhere this locks nothing.
  std::unique_lock<machine::Mutex> turn_to_force();
  // On a disk, makes every store so far durable. Takes a turn.
  void force_all();
  void throw_if_write_failed() const {
    if (on_disk() && write_failed_.load()) throw WriteFailed(write_failure_);
  }
  // Makes the control line durable. Takes a turn.
  void persist_control(ThreadId thread, machine::Site site);

  machine::FlushCounts flush_counts() const;
  std::size_t used_bytes() const { return pool_.used_bytes(); }
  // Only while no other thread is using the heap.
  std::vector<const void*> allocated_blocks() const;

 private:
  struct Cache {
    MappedVector<void*> blocks;
    std::size_t limit;
    std::size_t block_size;
  };

  struct Local {
    Local(machine::Medium medium, const Options& options) : flusher(medium, options) {}

    machine::Flusher flusher;
    MappedVector<Cache> caches;  // by size class, up to the largest that the thread has used
    std::size_t cached_bytes = 0;
  };

  Cache& cache_of(ThreadId thread, SizeClass size_class) {
    MappedVector<Cache>& caches = locals_[thread].caches;
    if (size_class >= caches.size()) [[unlikely]] {
      add_caches(caches, size_class);
    }
    return caches[size_class];
  }

  void add_caches(MappedVector<Cache>& caches, SizeClass last) const;
  bool refill(ThreadId thread, std::size_t bytes);
  void spill(Local& local, Cache& cache, std::size_t keep);
  template <class Write>
  void unless_failed(Write write);

  machine::Process owner_;
  HeapImage image_;
  SlabPool pool_;
  HeapDates dates_;
  std::size_t cache_budget_;  // bytes for each thread, which no other can reach while it is at work
  PerThread<Local> locals_;
  bool recovering_ = true;
  machine::Mutex force_turn_;
  machine::Atomic<bool> write_failed_{false};
  std::string write_failure_;  // written once, before write_failed_
};

}  // namespace montage::detail
