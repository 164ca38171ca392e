#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <competitors/library_file.hpp>
#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/reclaimer.hpp>

struct pmemobjpool;

namespace competitors::clevel {

// libpmemobj's failure-atomic allocator, with reclamation and one root, in the manner of PlainHeap. The library's
// write-backs and fences go through the calling thread's Flusher. A pool keeps the size that it was made with.
class ObjectPool {
  using Reclaimer = montage::detail::Reclaimer;
  using ThreadId = montage::detail::ThreadId;

 public:
  static constexpr std::size_t kAlignment = 16;

  class Access {
   public:
    explicit Access(ObjectPool& pool) : pool_(pool), guard_(pool.reclaimer_) {}

    montage::machine::Flusher& flusher() const { return pool_.locals_[guard_.thread()].flusher; }
    const Reclaimer::Guard& guard() const { return guard_; }

    // The block ends with a cache line. Throws HeapFull.
    void* allocate(std::size_t bytes) const { return pool_.allocate(guard_, bytes); }
    void free(const void* block, std::size_t /*bytes*/) const { pool_.free(guard_.thread(), block); }
    void retire(const void* block, std::size_t bytes) const {
      const auto dispose = [](void* pool, ThreadId thread, void* unused, std::size_t) {
        static_cast<ObjectPool*>(pool)->free(thread, unused);
      };
      guard_.retire(const_cast<void*>(block), bytes, dispose, &pool_);
    }

   private:
    ObjectPool& pool_;
    Reclaimer::Guard guard_;
  };

  ObjectPool(const std::string& path, std::string_view layout, const montage::Options& options);

  const montage::Options& options() const { return options_; }
  std::byte* base() const { return reinterpret_cast<std::byte*>(pool_.get()); }
  std::string path() const { return file_.path(); }

  // Null in a new pool.
  void* root() const { return *root_ == 0 ? nullptr : base() + *root_; }
  void set_root(const Access& access, const void* block);

  // A pool opens in recovery, which ends when it is told which blocks are in use.
  bool recovering() const { return recovering_; }
  void keep_only(std::vector<const void*> blocks);

  montage::machine::FlushCounts flush_counts() const;
  std::size_t used_bytes() const;
  // Only while no other thread is using the pool.
  std::vector<const void*> allocated_blocks() const;

 private:
  struct Local {
    Local(montage::machine::Medium medium, const montage::Options& options) : flusher(medium, options) {}
    void count(std::size_t bytes) {
      used.store(used.load(std::memory_order_relaxed) + bytes, std::memory_order_relaxed);
    }

    montage::machine::Flusher flusher;
    std::atomic<std::size_t> used = 0;  // allocated less freed, which may wrap
  };

  struct Close {
    void operator()(pmemobjpool* pool) const;
  };

  pmemobjpool* open(const std::string& layout);
  void* allocate(const Reclaimer::Guard& guard, std::size_t bytes);
  void* try_allocate(ThreadId thread, std::size_t bytes);
  void free(ThreadId thread, const void* block);

  montage::Options options_;
  LibraryFile file_;
  montage::detail::PerThread<Local> locals_;
  std::unique_ptr<pmemobjpool, Close> pool_;
  std::uint64_t identity_ = 0;  // the pool's half of an object's name
  std::uint64_t* root_ = nullptr;
  bool recovering_ = true;
  Reclaimer reclaimer_;
};

}  // namespace competitors::clevel
