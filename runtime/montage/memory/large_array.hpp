#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// A fixed array in DRAM, on huge pages if it is large: a random access then costs no walk of the page table.
template <class T>
class LargeArray {
  static_assert(std::is_trivially_destructible_v<T>);

 public:
  explicit LargeArray(std::size_t size)
      : items_(static_cast<T*>(::operator new(size* kItemBytes, kAlignment))), size_(size) {
    machine::advise_huge_pages(items_.get(), size * kItemBytes);
    std::uninitialized_value_construct_n(items_.get(), size);
  }

  T& operator[](std::size_t index) const { return items_.get()[index]; }
  std::size_t size() const { return size_; }

 private:
  static constexpr std::size_t kItemBytes = sizeof(T);  // NOLINT(bugprone-sizeof-expression): T may be a pointer
  static constexpr std::align_val_t kAlignment{machine::kLineSize};

  struct Free {
    void operator()(T* items) const { ::operator delete(items, kAlignment); }
  };

  std::unique_ptr<T, Free> items_;
  std::size_t size_;
};

}  // namespace montage::detail
