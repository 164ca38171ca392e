#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include <montage/blocking_montage.hpp>
#include <montage/error.hpp>
#include <montage/nbmontage.hpp>

namespace montage {

// A shared word, in DRAM, at which updates linearize. It holds a pointer, or any value that leaves bit 63 clear.
// One word is used with one heap.
template <class T>
class CASObj {
  static_assert(std::is_trivially_copyable_v<T> &&
                sizeof(T) <= sizeof(std::uint64_t));  // NOLINT(bugprone-sizeof-expression)

 public:
  CASObj() = default;
  explicit CASObj(T value) : word_(bits_of(value)) {}

  T load(const Operation& operation) const { return value_of(operation.read(word_)); }

  // nbMontage: a CAS that commits the operation's new and detached payloads with it. If it fails, the detachments are
  // withdrawn and the new payloads wait for the next try.
  bool lin_CAS(NbMontage::Operation& operation, T expected, T desired) {
    return operation.linearize(word_, bits_of(expected), bits_of(desired));
  }

  // Montage: a CAS that also fails if the epoch has moved on since begin_op.
  bool CAS_verify(Montage::Operation& operation, T expected, T desired) {
    return operation.verify(word_, bits_of(expected), bits_of(desired));
  }

  // These two commit nothing, so they must not link a new payload: it would be freed with its operation. They are for
  // steps that leave the structure's contents as they are.
  bool CAS(const Operation& operation, T expected, T desired) {
    for (std::uint64_t seen = bits_of(expected); operation.read(word_) == seen; seen = bits_of(expected)) {
      if (word_.compare_exchange_strong(seen, bits_of(desired))) return true;
    }
    return false;
  }

  void store(const Operation& operation, T desired) {
    while (!CAS(operation, load(operation), desired)) {
    }
  }

  // For a word that no other thread is using, such as one in a node that is not linked yet.
  T load_unshared() const { return value_of(word_.load(std::memory_order_acquire)); }
  void store_unshared(T value) { word_.store(bits_of(value), std::memory_order_relaxed); }

 private:
  static constexpr std::size_t kSize = sizeof(T);  // NOLINT(bugprone-sizeof-expression)

  static std::uint64_t bits_of(T value) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, kSize);
    if (detail::Reference::is_one(bits)) [[unlikely]] {
      throw Error("a CASObj cannot hold a value with bit 63 set; use a narrower type");
    }
    return bits;
  }

  static T value_of(std::uint64_t bits) {
    T value;
    std::memcpy(static_cast<void*>(&value), &bits, kSize);
    return value;
  }

  mutable detail::SharedWord word_{0};  // even a load may finish another thread's attempt
};

}  // namespace montage
