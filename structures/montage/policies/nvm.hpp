#pragma once

#include <string_view>

#include <montage/policies/heap_nodes.hpp>

namespace montage {

// The unmodified transient algorithm, with its nodes and records in the heap. It writes nothing back.
class NvmPolicy : public detail::HeapNodes<Keeps::kNothing> {
 public:
  using HeapNodes::HeapNodes;

  class Operation : public Memory {
   public:
    using Memory::Memory;

    const Record* make_record(std::string_view key, std::string_view value) {
      const auto [record, rest] = start_record(key, value);
      flusher().copy(rest, value.data(), value.size());
      return record;
    }

    static void seal(const void* /*node*/) {}
    static void arrive(const auto&... /*words*/) {}
    static auto traverse(const auto& word) { return word.load(); }
    static auto load(const auto& word) { return word.load(); }

    template <class T>
    static bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      return word.cas(expected, desired);
    }

    template <class T>
    static bool lin_cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      machine::stall_point();
      return cas(word, expected, desired);
    }
  };
};

}  // namespace montage
