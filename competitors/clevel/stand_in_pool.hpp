#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <montage/plain_heap.hpp>

namespace competitors::clevel {

// ObjectPool's members over our own allocator, for the simulator, which cannot see libpmemobj's stores.
class StandInPool : public montage::detail::PlainHeap {
 public:
  static constexpr std::size_t kAlignment = montage::machine::kLineSize;

  using PlainHeap::PlainHeap;

  std::byte* base() const { return heap().image().base(); }
  std::string path() const { return heap().image().file().path(); }

  bool recovering() const { return heap().recovering(); }
  void keep_only(const std::vector<const void*>& blocks) {
    for (const void* block : blocks) heap().pool().keep(block);
    heap().finish_recovery();
  }

  montage::machine::FlushCounts flush_counts() const { return heap().flush_counts(); }
  std::size_t used_bytes() const { return heap().used_bytes(); }
  std::vector<const void*> allocated_blocks() const { return heap().allocated_blocks(); }
};

}  // namespace competitors::clevel
