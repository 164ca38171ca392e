#pragma once

#include <atomic>
#include <cstdint>

#include <montage/machine/machine.hpp>

namespace paper {

// Appendix B's Obj. Every write changes `version`: a counter, above a bit that says that `value` names a descriptor.
struct alignas(16) Versioned {
  bool in_progress() const { return (version & 1) != 0; }
  Versioned naming(std::uint64_t descriptor) const { return {descriptor, version | 1}; }
  Versioned followed_by(std::uint64_t next) const { return {next, (version | 1) + 1}; }

  std::uint64_t value;
  std::uint64_t version;
};

#if defined(MONTAGE_SIMULATED) || defined(__SANITIZE_THREAD__)

using WideAtomic = montage::machine::Atomic<Versioned>;

inline std::uint64_t value_of(const WideAtomic& word, std::memory_order order = std::memory_order_seq_cst) {
  return word.load(order).value;
}

#else

// In place of std::atomic, whose 16-byte operations are calls to a library that may even load by a CAS.
class alignas(16) WideAtomic {
 public:
  Versioned load(std::memory_order order = std::memory_order_seq_cst) const {
    for (std::uint64_t version = version_.load(order);;) {
      const Versioned seen{value_.load(order), version};
      version = version_.load(order);
      if (version == seen.version) return seen;
    }
  }

  // Not atomic as a whole: for a word that no other thread is using.
  void store(Versioned desired, std::memory_order order) {
    value_.store(desired.value, order);
    version_.store(desired.version, order);
  }

  bool compare_exchange_strong(Versioned& expected, Versioned desired) {
    bool swapped = false;
    asm volatile("lock cmpxchg16b %1"
                 : "=@ccz"(swapped), "+m"(*this), "+a"(expected.value), "+d"(expected.version)
                 : "b"(desired.value), "c"(desired.version)
                 : "memory");
    return swapped;
  }

 private:
  friend std::uint64_t value_of(const WideAtomic& word, std::memory_order order);

  std::atomic<std::uint64_t> value_{0};
  std::atomic<std::uint64_t> version_{0};
};

// One load, for a reader that has no use for the version.
inline std::uint64_t value_of(const WideAtomic& word, std::memory_order order = std::memory_order_seq_cst) {
  return word.value_.load(order);
}

#endif

}  // namespace paper
