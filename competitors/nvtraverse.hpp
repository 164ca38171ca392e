#pragma once

#include <competitors/transform.hpp>

namespace competitors {

// NVTraverse (Friedman et al., PLDI 2020): nothing is written back on the way, only at the destination. Those
// write-backs share the fence before the next CAS or the return.
class NvTraversePolicy : public DurableNodes {
 public:
  using DurableNodes::DurableNodes;

  class Operation : public TransformOperation<Operation> {
   public:
    using TransformOperation::TransformOperation;

    static auto traverse(const auto& word) { return word.load(); }
    void arrive(const auto&... words) { (write_back_seen("nvtraverse.arrive", words), ...); }

    void secure(const auto& word) {
      arrive(word);
      fence("nvtraverse.secure");  // whoever takes the shortcut will not write the word back
    }

    auto load(const auto& word) {
      const auto value = word.load();
      write_back_seen("nvtraverse.load", word);
      return value;
    }

    template <class T>
    bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      fence("nvtraverse.before_cas");  // all that the CAS depends on is durable before it can be
      const bool swapped = word.cas(expected, desired);
      write_back("nvtraverse.cas", word);
      return swapped;
    }
  };
};

}  // namespace competitors
