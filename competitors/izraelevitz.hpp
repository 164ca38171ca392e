#pragma once

#include <competitors/transform.hpp>

namespace competitors {

// The mechanical transform of Izraelevitz, Mendes and Scott (DISC 2016): whatever a thread reads or writes is durable
// before its next step. Being mechanical, it merges no fences.
class IzraelevitzPolicy : public DurableNodes {
 public:
  using DurableNodes::DurableNodes;

  class Operation : public TransformOperation<Operation> {
   public:
    using TransformOperation::TransformOperation;

    auto load(const auto& word) {
      const auto value = word.load();
      write_back_seen("izraelevitz.load", word);
      flusher().fence("izraelevitz.load");
      return value;
    }

    auto traverse(const auto& word) { return load(word); }
    static void arrive(const auto&... /*words*/) {}

    template <class T>
    bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      return modify(word, [&] { return word.cas(expected, desired); });
    }

    // The transform knows of no shortcuts: they are shared words like any other.
    auto follow(const auto& shortcut) { return load(shortcut); }
    void seal_from(const auto* node, const auto& /*member*/) { seal(node); }

    void redirect(auto& shortcut, auto value) {
      flusher().fence("izraelevitz.before_store");
      PlainShortcuts::redirect(shortcut, value);
      write_back("izraelevitz.store", shortcut);
    }

    bool claim(montage::machine::Atomic<bool>& flag) {
      return modify(flag, [&] { return PlainShortcuts::claim(flag); });
    }

   private:
    bool modify(const auto& word, auto instruction) {
      flusher().fence("izraelevitz.before_cas");
      const bool result = instruction();
      write_back("izraelevitz.cas", word);
      flusher().fence("izraelevitz.cas");
      return result;
    }
  };
};

}  // namespace competitors
