#pragma once

#include <atomic>
#include <cstring>
#include <type_traits>
#include <utility>

namespace simulator::detail {

void before_load(const void* address);
void before_store(const void* address);
void after_store(const void* address);

}  // namespace simulator::detail

namespace montage::machine {

// Stands in for std::atomic, with the same layout. Every access is a step, and sequentially consistent.
template <class T>
class Atomic {
 public:
  static_assert(std::is_trivially_copyable_v<T>);
  using value_type = T;
  using Order = std::memory_order;
  using Difference = std::conditional_t<std::is_pointer_v<T>, std::ptrdiff_t, T>;
  static constexpr bool is_always_lock_free = std::atomic<T>::is_always_lock_free;

  constexpr Atomic() = default;
  constexpr Atomic(T value) : value_(value) {}  // NOLINT(google-explicit-constructor): as in std::atomic
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;

  T load(Order /*order*/ = {}) const {
    simulator::detail::before_load(this);
    return value_;
  }

  void store(T value, Order /*order*/ = {}) { exchange(value); }

  T exchange(T value, Order /*order*/ = {}) {
    return update([&](T) { return value; });
  }

  bool compare_exchange_strong(T& expected, T desired, Order /*success*/ = {}, Order /*failure*/ = {}) {
    bool equal = false;
    const T seen = update([&](T old) {
      equal = std::memcmp(&old, &expected, sizeof(T)) == 0;
      return equal ? desired : old;
    });
    if (!equal) expected = seen;
    return equal;
  }

  bool compare_exchange_weak(T& expected, T desired, Order /*success*/ = {}, Order /*failure*/ = {}) {
    return compare_exchange_strong(expected, desired);
  }

  T fetch_add(Difference amount, Order /*order*/ = {}) {
    return update([&](T old) { return old + amount; });
  }

  T fetch_sub(Difference amount, Order /*order*/ = {}) {
    return update([&](T old) { return old - amount; });
  }

  T fetch_or(T bits, Order /*order*/ = {}) {
    return update([&](T old) { return old | bits; });
  }

  T fetch_and(T bits, Order /*order*/ = {}) {
    return update([&](T old) { return old & bits; });
  }

 private:
  template <class Change>
  T update(Change change) {
    simulator::detail::before_store(this);
    const T old = std::exchange(value_, static_cast<T>(change(value_)));
    simulator::detail::after_store(this);
    return old;
  }

  alignas(std::atomic<T>) T value_{};
};

}  // namespace montage::machine
