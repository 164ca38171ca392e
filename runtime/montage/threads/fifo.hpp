#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace montage::detail {

// One thread's queue in a growing ring. Unlike std::deque it allocates nothing when new or in a steady state.
template <class T>
class Fifo {
 public:
  std::size_t size() const { return pushed_ - popped_; }
  bool empty() const { return size() == 0; }
  const T& operator[](std::size_t index) const { return ring_[(popped_ + index) & (ring_.size() - 1)]; }

  void push(const T& item) {
    if (size() == ring_.size()) grow();
    ring_[pushed_++ & (ring_.size() - 1)] = item;
  }

  T pop() { return ring_[popped_++ & (ring_.size() - 1)]; }

 private:
  void grow() {
    std::vector<T> larger(std::max<std::size_t>(16, 2 * ring_.size()));
    for (std::size_t index = 0; index < size(); ++index) larger[index] = (*this)[index];
    pushed_ = size();
    popped_ = 0;
    ring_.swap(larger);
  }

  std::vector<T> ring_;
  std::size_t pushed_ = 0;
  std::size_t popped_ = 0;
};

}  // namespace montage::detail
