#pragma once

#include <atomic>
#include <cstddef>
#include <new>
#include <string_view>
#include <type_traits>

#include <montage/machine/machine.hpp>
#include <montage/policies/dram_nodes.hpp>
#include <montage/policies/policy.hpp>
#include <montage/threads/reclaimer.hpp>

namespace montage {

// The unmodified transient algorithm.
class DramPolicy : public detail::DramNodes {
 public:
  using Runtime = detail::Reclaimer;
  static constexpr Keeps kKeeps = Keeps::kNothing;

  class Operation;

  template <class T>
  class Word {
   public:
    using Value = Marked<T>;
    void init(Value value) { value_.store(value, std::memory_order_relaxed); }
    Value peek() const { return value_.load(std::memory_order_relaxed); }

   private:
    friend class Operation;
    machine::Atomic<Value> value_{Value{}};
  };

  class Operation : public Memory {
   public:
    explicit Operation(const DramPolicy& policy) : guard_(policy.runtime_) {}

    unsigned thread() const { return guard_.thread(); }

    static const Record* make_record(std::string_view key, std::string_view value) {
      auto* record =
          new (::operator new(sizeof(Record) + key.size() + value.size())) Record(Record::head_for(key, value));
      auto* bytes = reinterpret_cast<char*>(record + 1);
      value.copy(bytes + key.copy(bytes, key.size()), value.size());
      return record;
    }

    static void seal(const void* /*node*/) {}
    static void detach(const Record* /*record*/) {}
    static void arrive(const auto&... /*words*/) {}

    template <class T>
    Marked<T> load(const Word<T>& word) {
      return word.value_.load();
    }

    auto traverse(const auto& word) { return load(word); }

    template <class T>
    bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      return word.value_.compare_exchange_strong(expected, desired);
    }

    template <class T>
    bool lin_cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      machine::stall_point();
      return cas(word, expected, desired);
    }

    static void discard(const Record* record) { ::operator delete(const_cast<Record*>(record)); }
    static void discard(const auto* node) { delete node; }

    void retire(const Record* record) {
      guard_.retire(const_cast<Record*>(record), record->bytes(),
                    [](void*, detail::ThreadId, void* unused, std::size_t) { ::operator delete(unused); });
    }

    template <class Node>
    void retire(Node* node) {
      guard_.retire(node);
    }

   private:
    detail::Reclaimer::Guard guard_;
  };

  explicit DramPolicy(Runtime& runtime) : runtime_(runtime) {}

  static void open(auto& /*structure*/) {}
  static void close(auto& structure) {
    dismantle(structure, [](const Record* record) { Operation::discard(record); });
  }

 private:
  Runtime& runtime_;
};

}  // namespace montage
