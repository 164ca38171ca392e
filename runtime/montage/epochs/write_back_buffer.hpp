#pragma once

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include <montage/epochs/payload_header.hpp>
#include <montage/machine/machine.hpp>
#include <montage/threads/raise.hpp>

namespace montage::detail {

// One thread's stamped changes that may not be durable yet. Its owner pushes. Any thread may write them back, fence,
// and only then pop them: a fence covers no write-backs but its own thread's. Two doing so at once is harmless.
class WriteBackBuffer {
 public:
  using Position = std::uint64_t;

  explicit WriteBackBuffer(std::size_t capacity) : ring_(std::bit_ceil(capacity)), capacity_(capacity) {
    machine::name_lines("write-back buffer", *this);
    machine::name_lines("write-back buffer's entries", ring_.data(), ring_.size() * sizeof ring_[0]);
  }

  bool empty() const { return pushed_.load() == popped_.load(); }
  bool full() const { return pushed_.load() - popped_.load() == capacity_; }

  void push(Change change) {
    const Position position = pushed_.load(std::memory_order_relaxed);
    // Both pair with the loads in write_back: the block's contents come before its entry, and that before the count.
    ring_[position & (ring_.size() - 1)].store(change, std::memory_order_release);
    pushed_.store(position + 1, std::memory_order_release);
  }

  // Returns what to give `pop_to` after the fence. An entry that is overwritten meanwhile has been made durable.
  Position write_back(std::byte* base, machine::Flusher& flusher, machine::Site site) const {
    const Position end = pushed_.load();
    for (Position position = popped_.load(); position < end; ++position) {
      ring_[position & (ring_.size() - 1)].load().write_back(base, flusher, site);
    }
    return end;
  }

  void pop_to(Position end) { raise_to(popped_, end); }
  // The same for the owner, whom no one can have overtaken. A locked instruction would wait for its fence.
  void pop_own_to(Position end) { popped_.store(end, std::memory_order_release); }

 private:
  machine::Atomic<Position> pushed_{0};
  machine::Atomic<Position> popped_{0};
  std::vector<machine::Atomic<Change>> ring_;
  std::size_t capacity_;
};

}  // namespace montage::detail
