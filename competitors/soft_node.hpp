#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include <montage/plain_heap.hpp>
#include <montage/policies/policy.hpp>

namespace competitors {

// All that SOFT keeps in the heap: three flags, a key and a value, and no pointer. With equal flags the block is free,
// as it is in a new slab. Each lifetime flips the flags in turn to its parity, so a removed node is free again.
class SoftNode {
  using Access = montage::detail::PlainHeap::Access;

 public:
  // A node that is still free, and whose lines after the first are durable: the flags vouch only for their own line,
  // which persists in store order, and no helper could write back what this thread has streamed. Throws HeapFull.
  static SoftNode& prepare(const Access& access, std::string_view key, std::string_view value);

  // Ends the heap's recovery, and returns the members that each recovery thread has found.
  static std::vector<std::vector<SoftNode*>> recover(montage::detail::PlainHeap& runtime);

  // Of a free node's next lifetime, and of a member's present one.
  bool next_parity() const { return !start_.load(); }
  bool parity() const { return start_.load(); }

  // Any number of threads may do either of these, at any time until the block is reused.
  void create(montage::machine::Flusher& flusher, bool parity) {
    start_.store(parity, std::memory_order_release);  // releasing keeps the compiler to the order of persistence
    end_.store(parity, std::memory_order_release);
    persist_flags(flusher, "soft.create");
  }

  void destroy(montage::machine::Flusher& flusher, bool parity) {
    deleted_.store(parity, std::memory_order_release);
    persist_flags(flusher, "soft.destroy");
  }

  const montage::Record& record() const { return record_; }
  std::size_t bytes() const { return offsetof(SoftNode, record_) + record_.bytes(); }

 private:
  void persist_flags(montage::machine::Flusher& flusher, montage::machine::Site site) const {
    flusher.write_back(site, this, sizeof *this);
    flusher.fence(site);
  }

  // Frees a node whose creation was cut short, and returns whether this one is a member.
  bool settle();

  montage::machine::Atomic<bool> start_;
  montage::machine::Atomic<bool> end_;
  montage::machine::Atomic<bool> deleted_;
  alignas(std::uint64_t) montage::Record record_;
};

}  // namespace competitors
