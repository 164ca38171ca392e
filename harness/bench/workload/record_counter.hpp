#pragma once

#include <atomic>
#include <cstdint>
#include <thread>
#include <vector>

#include <montage/machine/medium.hpp>

namespace harness {

// Numbers the records that workers append, and knows below which number all are in, though inserts end in any order.
class RecordCounter {
 public:
  static constexpr std::size_t kUsualWindow = std::size_t{1} << 20;

  // `window` is how far inserts may run ahead of one that has not ended.
  RecordCounter(std::uint64_t records, std::size_t window) : ended_(window), next_(records), complete_(records) {}

  std::uint64_t complete() const { return complete_.load(std::memory_order_acquire); }

  std::uint64_t begin_insert() { return next_.fetch_add(1, std::memory_order_relaxed); }

  // Sequentially consistent: of two inserts that end together, at least one sees the other's mark.
  void end_insert(std::uint64_t record) {
    while (record - complete_.load() >= ended_.size()) std::this_thread::yield();
    ended_[record % ended_.size()].store(record + 1);
    for (std::uint64_t first = complete_.load(); ended_[first % ended_.size()].load() == first + 1;) {
      if (complete_.compare_exchange_strong(first, first + 1)) ++first;
    }
  }

 private:
  std::vector<std::atomic<std::uint64_t>> ended_;
  alignas(montage::machine::kLineSize) std::atomic<std::uint64_t> next_;
  alignas(montage::machine::kLineSize) std::atomic<std::uint64_t> complete_;
};

}  // namespace harness
