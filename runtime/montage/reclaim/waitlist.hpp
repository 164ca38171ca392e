#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/memory/node_pool.hpp>

namespace montage::detail {

// The most that one batch of a Waitlist holds. A single item may have more bytes.
struct BatchLimits {
  std::size_t items;
  std::size_t bytes;
};

// Blocks that wait, in order, for some clock to pass their times. The holder of a thread slot adds them to an array of
// its own, and seals them into batches. Any thread may take those, so a thread that stalls keeps just one batch's
// worth. An Item has `bytes` and `time`. The batches' memory goes with the pool.
template <class Item>
class Waitlist {
  static_assert(std::is_trivially_copyable_v<Item>);

 public:
  explicit Waitlist(BatchLimits limits) : limits_(limits) {}
  Waitlist(const Waitlist&) = delete;
  Waitlist& operator=(const Waitlist&) = delete;
  ~Waitlist() { unmap(); }

  // Holder only. So many further calls of `add` cannot fail. Throws std::bad_alloc.
  [[gnu::always_inline]] void reserve(std::size_t items) {
    if (capacity_ - size_ < items) [[unlikely]] {
      enlarge(items);
    }
  }

  // Holder only. If this fills a batch, returns its bytes, and otherwise 0. In a call the item would pass through the
  // stack, and its wide loads would wait there for all earlier stores.
  [[gnu::always_inline]] std::size_t add(NodePool::Cache& memory, Item item) {
    reserve(1);
    const std::size_t size = ++size_;
    const std::size_t bytes = bytes_ += item.bytes;
    ::new (unsealed_ + size - 1) Item(item);
    if (bytes < limits_.bytes && size < limits_.items) [[likely]] {
      return 0;
    }
    seal(memory);
    return bytes;
  }

  // Holder only. What it finds no DRAM for stays for the next call.
  [[gnu::noinline]] void seal(NodePool::Cache& memory) noexcept {
    try {
      for (std::size_t count = 0; size_ != 0; size_ -= count) {
        count = std::min(size_, limits_.items);
        publish(memory, {unsealed_ + size_ - count, count});
      }
      bytes_ = 0;
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
    }
  }

  // Holder only.
  std::span<const Item> take_unsealed() {
    bytes_ = 0;
    return {unsealed_, std::exchange(size_, 0)};
  }

  // Calls use(std::span<const Item>) on the oldest sealed batch, if all of its times are before `limit`. It must not
  // throw.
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

    std::size_t size;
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
  [[gnu::noinline]] void enlarge(std::size_t more) {
    const std::size_t capacity = std::max(2 * (size_ + more), limits_.items + more);
    auto* larger = static_cast<Item*>(machine::map_dram(capacity * sizeof(Item), alignof(Item)));
    std::uninitialized_copy_n(unsealed_, size_, larger);
    unmap();
    unsealed_ = larger;
    capacity_ = capacity;
  }

  void unmap() {
    if (unsealed_ != nullptr) machine::unmap_dram(unsealed_, capacity_ * sizeof(Item));
  }

  void publish(NodePool::Cache& memory, std::span<const Item> items) {
    const std::uint64_t position = sealed_.load(std::memory_order_relaxed);
    Ring* ring = ring_.load(std::memory_order_relaxed);
    if (ring == nullptr || position - taken_.load() == ring->size) ring = grow(memory, ring, position);
    auto* batch = ::new (memory.allocate(batch_bytes())) Batch{items.size()};
    std::uninitialized_copy(items.begin(), items.end(), batch->items());
    ring->at(position).set(batch, std::ranges::max_element(items, {}, &Item::time)->time);
    sealed_.store(position + 1, std::memory_order_release);  // the batch and its entry come before take_before's load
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
  std::size_t size_ = 0;
  Item* unsealed_ = nullptr;  // between the sums, or GCC loads them as one, which waits for two earlier stores
  std::size_t bytes_ = 0;
  std::size_t capacity_ = 0;
  machine::Atomic<Ring*> ring_{nullptr};
  machine::Atomic<std::uint64_t> sealed_{0};
  machine::Atomic<std::uint64_t> taken_{0};
};

}  // namespace montage::detail
