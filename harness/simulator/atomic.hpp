#pragma once

#include <atomic>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>

namespace simulator::detail {

// Returns where the value is to be read.
const void* before_load(const void* address);
// A locked instruction.
void before_update(const void* address);
// A store that may wait in the store buffer.
void before_store(const void* address, std::size_t bytes);
void after_store(const void* address);
void after_construction(const void* address);

}  // namespace simulator::detail

namespace montage::machine {

// Stands in for std::atomic, with the same layout. Every access is a step, and ordered as on x86.
template <class T>
class Atomic {
 public:
  static_assert(std::is_trivially_copyable_v<T>);
  using value_type = T;
  using Order = std::memory_order;
  static constexpr Order kStrongest = std::memory_order_seq_cst;
  using Difference = std::conditional_t<std::is_pointer_v<T>, std::ptrdiff_t, T>;
  static constexpr bool is_always_lock_free = std::atomic<T>::is_always_lock_free;

  constexpr Atomic() : Atomic(T{}) {}
  constexpr Atomic(T value) : value_(value) {  // NOLINT(google-explicit-constructor): as in std::atomic
    if (!std::is_constant_evaluated()) simulator::detail::after_construction(this);
  }
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;

  T load(Order /*order*/ = kStrongest) const {
    T value = value_;
    std::memcpy(static_cast<void*>(&value), simulator::detail::before_load(this), kBytes);
    return value;
  }

  void store(T value, Order order = kStrongest) {
    order == kStrongest ? simulator::detail::before_update(this) : simulator::detail::before_store(this, kBytes);
    value_ = value;
    simulator::detail::after_store(this);
  }

  T exchange(T value, Order /*order*/ = kStrongest) {
    return update([&](T) { return value; });
  }

  bool compare_exchange_strong(T& expected, T desired, Order /*success*/ = kStrongest, Order /*failure*/ = kStrongest) {
    bool equal = false;
    const T seen = update([&](T old) {
      equal = std::memcmp(&old, &expected, kBytes) == 0;
      return equal ? desired : old;
    });
    if (!equal) expected = seen;
    return equal;
  }

  bool compare_exchange_weak(T& expected, T desired, Order /*success*/ = kStrongest, Order /*failure*/ = kStrongest) {
    return compare_exchange_strong(expected, desired);
  }

  T fetch_add(Difference amount, Order /*order*/ = kStrongest) {
    return update([&](T old) { return old + amount; });
  }

  T fetch_sub(Difference amount, Order /*order*/ = kStrongest) {
    return update([&](T old) { return old - amount; });
  }

  T fetch_or(T bits, Order /*order*/ = kStrongest) {
    return update([&](T old) { return old | bits; });
  }

  T fetch_and(T bits, Order /*order*/ = kStrongest) {
    return update([&](T old) { return old & bits; });
  }

 private:
  static constexpr std::size_t kBytes = sizeof(T);  // NOLINT(bugprone-sizeof-expression)

  template <class Change>
  T update(Change change) {
    simulator::detail::before_update(this);
    const T old = std::exchange(value_, static_cast<T>(change(value_)));
    simulator::detail::after_store(this);
    return old;
  }

  alignas(std::atomic<T>) T value_;
};

}  // namespace montage::machine
