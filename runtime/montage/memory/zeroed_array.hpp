#pragma once

#include <cstddef>
#include <type_traits>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// A fixed array of a type whose zero bytes are a value. It takes up DRAM only where it is written.
template <class T>
class ZeroedArray {
  static_assert(std::is_trivially_destructible_v<T>);

 public:
  explicit ZeroedArray(std::size_t size)
      : items_(static_cast<T*>(machine::map_dram(size * sizeof(T), alignof(T)))), size_(size) {}
  ZeroedArray(const ZeroedArray&) = delete;
  ZeroedArray& operator=(const ZeroedArray&) = delete;
  ~ZeroedArray() { machine::unmap_dram(items_, size_ * sizeof(T)); }

  T& operator[](std::size_t index) const { return items_[index]; }
  std::size_t size() const { return size_; }

 private:
  T* items_;
  std::size_t size_;
};

}  // namespace montage::detail
