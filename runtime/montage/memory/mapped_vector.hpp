#pragma once

#include <cstddef>
#include <vector>

#include <montage/machine/machine.hpp>

namespace montage::detail {

template <class T>
struct MappedAllocator {
  using value_type = T;

  MappedAllocator() = default;
  template <class Other>
  explicit MappedAllocator(const MappedAllocator<Other>& /*other*/) {}

  static T* allocate(std::size_t count) { return static_cast<T*>(machine::map_dram(count * sizeof(T), alignof(T))); }
  static void deallocate(T* items, std::size_t count) { machine::unmap_dram(items, count * sizeof(T)); }

  friend bool operator==(MappedAllocator, MappedAllocator) { return true; }
};

// A vector that may grow inside a lock-free operation, because it does without malloc. Growing costs system calls, so
// it suits a list that is kept and reused.
template <class T>
using MappedVector = std::vector<T, MappedAllocator<T>>;

}  // namespace montage::detail
