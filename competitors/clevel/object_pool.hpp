#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <competitors/pmemobj/pool.hpp>
#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/reclaim/reclaimer.hpp>

namespace competitors::clevel {

// libpmemobj's failure-atomic allocator, with reclamation and one root, in the manner of PlainHeap. The library's
// write-backs and fences go through the calling thread's Flusher.
class ObjectPool : public pmemobj::Pool {
  using Reclaimer = montage::detail::Reclaimer;

 public:
  static constexpr std::size_t kAlignment = 16;

  class Access {
   public:
    explicit Access(ObjectPool& pool) : pool_(pool), guard_(pool.reclaimer_) {}

    montage::machine::Flusher& flusher() const { return pool_.flusher(guard_.thread()); }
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

  // Null in a new pool.
  void* root() const { return *root_ == 0 ? nullptr : base() + *root_; }
  void set_root(const Access& access, const void* block);

  // A pool opens in recovery, which ends when it is told which blocks are in use.
  bool recovering() const { return recovering_; }
  void keep_only(std::vector<const void*> blocks);

 private:
  static std::size_t footprint_of(pmemoid object);
  void* allocate(const Reclaimer::Guard& guard, std::size_t bytes);
  void* try_allocate(ThreadId thread, std::size_t bytes);
  void free(ThreadId thread, const void* block);

  std::uint64_t* root_ = nullptr;
  bool recovering_ = true;
  Reclaimer reclaimer_;
};

}  // namespace competitors::clevel
