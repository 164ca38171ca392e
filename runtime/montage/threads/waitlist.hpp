#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/threads/node_pool.hpp>

namespace montage::detail {

// The most that one batch of a Waitlist holds. A single item may have more bytes.
struct BatchLimits {
  std::size_t items;
  std::size_t bytes;
};

// Blocks that wait, in order, for some clock to pass their times. The holder of a thread slot adds them to a batch of
// its own. Once that is sealed any thread may take it, so a thread that stalls keeps just the batch in its hands.
// An Item has `bytes` and `time`. The list's own memory goes with the pool.
template <class Item>
class Waitlist {
 public:
  explicit Waitlist(BatchLimits limits) : limits_(limits) {}

  // Holder only. If this seals a batch, returns its bytes, and otherwise 0. In a call the item would pass through the
  // stack, and its wide loads would wait there for all earlier stores.
  [[gnu::always_inline]] std::size_t add(NodePool::Cache& memory, Item item) {
    Batch& batch = open_ != nullptr ? *open_ : open(memory);
    const std::size_t size = ++batch.size;
    const std::size_t bytes = batch.bytes += item.bytes;
    batch.latest = std::max(batch.latest, item.time);
    ::new (batch.items() + size - 1) Item(item);
    if (bytes < limits_.bytes && size < limits_.items) [[likely]] {
      return 0;
    }
    seal(memory);
    return bytes;
  }

  // Holder only.
  [[gnu::noinline]] void seal(NodePool::Cache& memory) {
    if (open_ == nullptr) return;
    const std::uint64_t position = sealed_.load(std::memory_order_relaxed);
    Ring* ring = ring_.load(std::memory_order_relaxed);
    if (ring == nullptr || position - taken_.load() == ring->size) ring = grow(memory, ring, position);
    const std::uint64_t latest = open_->latest;
    ring->at(position).set(std::exchange(open_, nullptr), latest);
    sealed_.store(position + 1, std::memory_order_release);  // the batch and its entry come before take_before's load
  }

  // Calls use(std::span<const Item>) on the oldest sealed batch, if all of its times are before `limit`.
  template <class Use>
  bool take_before(std::uint64_t limit, NodePool::Cache& memory, Use use) {
    for (std::uint64_t position = taken_.load(); position < sealed_.load();) {
      // An entry is reused only when `taken_` has passed it, and then the CAS fails.
      const Entry& entry = ring_.load()->at(position);
      if (entry.latest.load(std::memory_order_relaxed) >= limit) return false;
      Batch* batch = entry.batch.load(std::memory_order_relaxed);
      if (!taken_.compare_exchange_strong(position, position + 1)) continue;
      use(std::span<const Item>(batch->items(), batch->size));
      memory.free(batch, batch_bytes());
      return true;
    }
    return false;
  }

  std::size_t sealed_batches() const {
    const std::uint64_t taken = taken_.load();
    return sealed_.load() - taken;
  }

 private:
  struct Batch {
    Item* items() { return reinterpret_cast<Item*>(this + 1); }

    std::size_t size = 0;
    std::uint64_t latest = 0;  // between the sums, or GCC loads them as one, which waits for two earlier stores
    std::size_t bytes = 0;
  };

  struct Entry {
    void set(Batch* its_batch, std::uint64_t its_latest) {
      batch.store(its_batch, std::memory_order_relaxed);
      latest.store(its_latest, std::memory_order_relaxed);
    }

    machine::Atomic<Batch*> batch{nullptr};
    machine::Atomic<std::uint64_t> latest{0};
  };

  struct Ring {
    Entry& at(std::uint64_t position) { return reinterpret_cast<Entry*>(this + 1)[position & (size - 1)]; }

    std::size_t size;
  };

  std::size_t batch_bytes() const { return sizeof(Batch) + limits_.items * sizeof(Item); }
  [[gnu::noinline]] Batch& open(NodePool::Cache& memory) {
    return *(open_ = ::new (memory.allocate(batch_bytes())) Batch);
  }

  // The old ring stays, since a thread may be reading it.
  Ring* grow(NodePool::Cache& memory, Ring* old, std::uint64_t end) {
    const std::size_t size = old == nullptr ? 4 : 2 * old->size;
    auto* ring = ::new (memory.allocate(sizeof(Ring) + size * sizeof(Entry))) Ring{size};
    std::uninitialized_default_construct_n(&ring->at(0), size);
    for (std::uint64_t position = taken_.load(); old != nullptr && position < end; ++position) {
      ring->at(position).set(old->at(position).batch.load(), old->at(position).latest.load());
    }
    ring_.store(ring);
    return ring;
  }

  BatchLimits limits_;
  Batch* open_ = nullptr;
  machine::Atomic<Ring*> ring_{nullptr};
  machine::Atomic<std::uint64_t> sealed_{0};
  machine::Atomic<std::uint64_t> taken_{0};
};

}  // namespace montage::detail
