#pragma once

#include <optional>
#include <vector>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// The number of an attached thread: see ThreadSlots.
using ThreadId = unsigned;

// A T for each thread slot, on cache lines of its own.
template <class T>
class PerThread {
 public:
  template <class... Arguments>
  explicit PerThread(unsigned threads, const Arguments&... arguments) : slots_(threads) {
    for (Slot& slot : slots_) slot.value.emplace(arguments...);
  }

  T& operator[](ThreadId thread) { return *slots_[thread].value; }
  const T& operator[](ThreadId thread) const { return *slots_[thread].value; }
  unsigned size() const { return static_cast<unsigned>(slots_.size()); }

 private:
  struct alignas(2 * machine::kLineSize) Slot {  // the prefetcher fetches lines in pairs
    std::optional<T> value;                      // lets a T that cannot move take arguments
  };

  std::vector<Slot> slots_;
};

}  // namespace montage::detail
