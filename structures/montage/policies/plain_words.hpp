#pragma once

#include <atomic>

#include <montage/machine/machine.hpp>
#include <montage/policies/dram_nodes.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

// The nodes and words of the unmodified transient algorithm, wherever its records are.
struct PlainWords : DramNodes {
  template <class Operation>
  struct Access;

  template <class T>
  class Word {
   public:
    using Value = Marked<T>;
    void init(Value value) { value_.store(value, std::memory_order_relaxed); }
    Value peek() const { return value_.load(std::memory_order_acquire); }

   private:
    template <class Operation>
    friend struct Access;
    machine::Atomic<Value> value_{Value{}};
  };

  // For a policy's Operation to derive from.
  template <class Operation>
  struct Access : Memory<Operation> {
    static void seal(const void* /*node*/) {}
    static void detach(const Record* /*record*/) {}
    static void arrive(const auto&... /*words*/) {}

    template <class T>
    static Marked<T> load(const Word<T>& word) {
      return word.value_.load();
    }

    static auto traverse(const auto& word) { return load(word); }

    template <class T>
    static bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      return word.value_.compare_exchange_strong(expected, desired);
    }

    template <class T>
    static bool lin_cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      machine::stall_point();
      return cas(word, expected, desired);
    }
  };
};

}  // namespace montage::detail
