// Pointers that can be kept in a heap: they hold a distance from themselves, so the heap may be mapped anywhere.
#pragma once

#include <atomic>
#include <cstdint>

#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

// Adding a bias beyond any distance leaves zero, with or without marks, to mean null.
inline constexpr std::uintptr_t kRelativeBias = std::uintptr_t{1} << 60;

template <class T>
std::uintptr_t to_relative(Marked<T> pointer, const void* home) {
  return pointer.get() == nullptr ? pointer.bits()
                                  : pointer.bits() - reinterpret_cast<std::uintptr_t>(home) + kRelativeBias;
}

template <class T>
Marked<T> from_relative(std::uintptr_t bits, const void* home) {
  return Marked<T>::from_bits(
      bits <= Marked<T>::kMarks ? bits : bits + reinterpret_cast<std::uintptr_t>(home) - kRelativeBias);
}

// Converts to and from T*.
template <class T>
class RelativePointer {
 public:
  // NOLINTNEXTLINE(google-explicit-constructor)
  RelativePointer(T* pointer = nullptr) : bits_(to_relative<T>(pointer, this)) {}
  RelativePointer(const RelativePointer& other) : RelativePointer(other.get()) {}
  RelativePointer& operator=(const RelativePointer& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    bits_ = to_relative<T>(other.get(), this);
    return *this;
  }

  T* get() const { return from_relative<T>(bits_, this).get(); }
  operator T*() const { return get(); }  // NOLINT(google-explicit-constructor)
  T* operator->() const { return get(); }

 private:
  std::uintptr_t bits_;
};

template <class T>
class RelativeWord {
 public:
  using Value = Marked<T>;

  void init(Value value) { bits_.store(to_relative(value, this), std::memory_order_relaxed); }
  Value peek() const { return from_relative<T>(bits_.load(std::memory_order_acquire), this); }

  Value load() const { return from_relative<T>(bits_.load(), this); }
  void store(Value value) { bits_.store(to_relative(value, this), std::memory_order_release); }
  bool cas(Value expected, Value desired) {
    std::uintptr_t bits = to_relative(expected, this);
    return bits_.compare_exchange_strong(bits, to_relative(desired, this));
  }

 private:
  machine::Atomic<std::uintptr_t> bits_{0};
};

}  // namespace montage::detail
