#pragma once

#include <atomic>
#include <cstddef>

namespace montage::detail {

// Counts mapped DRAM that its owner has touched, which malloc's statistics miss. No simulation need see the count.
class DramTally {
 public:
  DramTally() = default;
  DramTally(const DramTally&) = delete;
  DramTally& operator=(const DramTally&) = delete;
  ~DramTally() { total_ -= own_; }

  static std::size_t of_process() { return total_; }

  void add(std::size_t bytes) {
    own_ += bytes;
    total_ += bytes;
  }

  void subtract(std::size_t bytes) { add(-bytes); }

  void raise_to(std::size_t bytes) {
    for (std::size_t seen = own_; seen < bytes;) {
      if (!own_.compare_exchange_strong(seen, bytes)) continue;
      total_ += bytes - seen;
      return;
    }
  }

 private:
  static inline std::atomic<std::size_t> total_ = 0;
  std::atomic<std::size_t> own_ = 0;
};

}  // namespace montage::detail
