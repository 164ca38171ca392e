#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include <montage/threads/raise.hpp>
#include <paper/block.hpp>

namespace paper {

// The paper's CircBuffer, with one producer and any number of consumers. When it is full, its owner writes back the
// oldest entry and does not wait. An entry counts as popped only after a fence by whoever wrote it back, so the ring
// has room for half as many again. They and the next to be evicted share one fence.
class ToBePersisted {
 public:
  using Position = std::uint64_t;
  static constexpr std::size_t kLargestBlock = std::size_t{128} << 20;

  explicit ToBePersisted(std::size_t capacity)
      : capacity_(capacity), room_(capacity + (capacity + 1) / 2), ring_(std::bit_ceil(room_)) {}

  void push(Extent extent, machine::Flusher& flusher) {
    const Position end = pushed_.load(std::memory_order_relaxed);
    if (const Position popped = popped_.load(); end - popped >= capacity_) evict(popped, end, flusher);
    // Both pair with the loads in write_back_all: the block's contents come before its entry, and that before the
    // count.
    entry(end).store(pack(extent), std::memory_order_release);
    pushed_.store(end + 1, std::memory_order_release);
  }

  // Returns what to give `pop_to` after the fence. An entry that is overwritten meanwhile has been made durable.
  Position write_back_all(machine::Flusher& flusher, machine::Site site) {
    const Position end = pushed_.load();
    for (Position position = popped_.load(); position < end; ++position) write_back(flusher, site, position);
    return end;
  }

  void pop_to(Position end) { montage::detail::raise_to(popped_, end); }

 private:
  static constexpr unsigned kLineBits = 22;  // for an entry's length, below its address

  // Never the same for two threads, as the number of a slot is when they hold it in turn.
  struct Identity {
    static inline std::atomic<std::uint64_t> last{0};
    std::uint64_t number = ++last;
  };

  static std::uint64_t pack(Extent extent) {
    return reinterpret_cast<std::uintptr_t>(extent.block) / machine::kLineSize << kLineBits |
           machine::lines_for(extent.bytes);
  }

  machine::Atomic<std::uint64_t>& entry(Position position) { return ring_[position & (ring_.size() - 1)]; }

  void write_back(machine::Flusher& flusher, machine::Site site, Position position) {
    const std::uint64_t bits = entry(position).load();
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    const auto* block = reinterpret_cast<const void*>((bits >> kLineBits) * machine::kLineSize);
    flusher.write_back(site, block, bits % (1U << kLineBits) * machine::kLineSize);
  }

  void evict(Position popped, Position end, machine::Flusher& flusher) {
    const std::uint64_t self = machine::per_thread<Identity>().number;
    evicted_ = std::exchange(evictor_, self) == self ? std::max(evicted_, popped) : popped;
    while (end - evicted_ >= capacity_) write_back(flusher, "paper.evict", evicted_++);
    if (end - popped < room_) return;
    flusher.fence("paper.evict");  // before an advance is told that it can pass these over
    pop_to(evicted_);
  }

  machine::Atomic<Position> pushed_{0};
  machine::Atomic<Position> popped_{0};
  Position evicted_ = 0;  // written back up to here, by this thread:
  std::uint64_t evictor_ = 0;
  std::size_t capacity_;
  std::size_t room_;
  std::vector<machine::Atomic<std::uint64_t>> ring_;
};

}  // namespace paper
