#pragma once

#include <competitors/transform.hpp>

namespace competitors {

// The mechanical transform of Izraelevitz, Mendes and Scott (DISC 2016): whatever a thread reads or writes is durable
// before its next step.
class IzraelevitzPolicy : public DurableNodes {
 public:
  using DurableNodes::DurableNodes;

  class Operation : public TransformOperation<Operation> {
   public:
    using TransformOperation::TransformOperation;

    auto load(const auto& word) {
      const auto value = word.load();
      write_back("izraelevitz.load", word);
      flusher().fence("izraelevitz.load");
      return value;
    }

    auto traverse(const auto& word) { return load(word); }
    static void arrive(const auto&... /*words*/) {}

    template <class T>
    bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      flusher().fence("izraelevitz.before_cas");
      const bool swapped = word.cas(expected, desired);
      write_back("izraelevitz.cas", word);
      flusher().fence("izraelevitz.cas");
      return swapped;
    }
  };
};

}  // namespace competitors
