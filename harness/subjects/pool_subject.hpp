// The base of an index that lives in the heap and does its own write-backs and fences. docs/extending.md builds one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

#include <montage/plain_heap.hpp>

#include "subjects/hosts.hpp"

namespace harness {

class PoolSubject : public Host<montage::detail::PlainHeap> {
  using PlainHeap = montage::detail::PlainHeap;

 public:
  using VisitBlock = std::function<void(const void* block)>;

  // Visits every block that the index uses, except the root.
  virtual void for_each_block(const VisitBlock& visit) const = 0;

  BlockCensus census() final { return census_of(*this); }

 protected:
  // What one thread uses during one operation. `site` names a call for `montage-bench crash --drop`.
  class Access {
   public:
    explicit Access(PoolSubject& pool) : pool_(pool.runtime()), access_(pool_) {}

    // Aligned to a cache line, and uninitialised. Throws montage::HeapFull.
    void* allocate(std::size_t bytes) const { return access_.allocate(bytes); }
    // For a block that neither another thread nor recovery can reach any more.
    void free(const void* block, std::size_t bytes) const { access_.free(block, bytes); }
    // For one that recovery cannot reach. It is freed when every Access that lives now has ended.
    void retire(const void* block, std::size_t bytes) const { access_.retire(block, bytes); }

    // A memcpy into the heap, which a simulated crash can tear.
    static void copy(void* to, std::string_view from) { montage::machine::Flusher::copy(to, from.data(), from.size()); }
    void write_back(montage::machine::Site site, const void* start, std::size_t bytes) const {
      access_.flusher().write_back(site, start, bytes);
    }
    void fence(montage::machine::Site site) const { access_.flusher().fence(site); }
    // Durably. The block must be durable already.
    void set_root(const void* block) const { pool_.set_root(access_, block); }

   private:
    PlainHeap& pool_;
    PlainHeap::Access access_;
  };

  // Creates or opens the heap, and refuses one that was made with another `layout`.
  PoolSubject(const Setup& setup, std::string_view layout)
      : Host(setup, layout), base_(runtime().heap().image().base()) {
    if (root() == nullptr) runtime().heap().finish_recovery();
  }

  // Null in a new heap.
  void* root() { return runtime().root(); }

  // In a heap that has a root, frees all but that and the blocks of `for_each_block`. It must precede any allocation.
  void finish_recovery() {
    const auto keep = [this](const void* block) { runtime().heap().pool().keep(block); };
    keep(root());
    for_each_block(keep);
    runtime().heap().finish_recovery();
  }

  // The heap has another address each time, so links in it are offsets. 0 stands for null.
  std::uint64_t offset_of(const void* block) const {
    return block == nullptr ? 0 : static_cast<const std::byte*>(block) - base_;
  }

  template <class T>
  T* at(std::uint64_t offset) const {
    return offset == 0 ? nullptr : reinterpret_cast<T*>(base_ + offset);
  }

 private:
  std::byte* base_;
};

}  // namespace harness
