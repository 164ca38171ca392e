#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>

#include <competitors/transform.hpp>
#include <montage/memory/large_array.hpp>

namespace competitors {

// FliT (Wei, Ben-David, Friedman, Blelloch and Petrank, PPoPP 2022) in its NVTraverse mode, with hashed counters.
// A writer raises its line's counter until the line is durable, so readers write back only while it is raised.
class FlitPolicy : public DurableNodes {
  using Counter = montage::machine::Atomic<std::uint16_t>;  // wide enough for every thread at once
  using Counters = montage::detail::LargeArray<Counter>;

 public:
  explicit FlitPolicy(Runtime& runtime)
      : DurableNodes(runtime), counters_(std::make_shared<Counters>(counters_for(runtime))) {}

  class Operation : public TransformOperation<Operation> {
   public:
    explicit Operation(const FlitPolicy& policy, montage::detail::Reach reach = {})
        : TransformOperation(policy, reach), counters_(*policy.counters_) {}

    static auto traverse(const auto& word) { return word.load(); }
    void arrive(const auto&... words) { (write_back_if_pending(words), ...); }

    void secure(const auto& word) {
      if (write_back_if_pending(word)) fence("flit.secure");  // whoever takes the shortcut will not
    }

    auto load(const auto& word) {
      const auto value = word.load();
      write_back_if_pending(word);
      return value;
    }

    template <class T>
    bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      Counter& pending = counter_of(&word);
      fence("flit.before_cas");  // all that the CAS depends on is durable before it can be
      pending.fetch_add(1);
      const bool swapped = word.cas(expected, desired);
      write_back("flit.cas", word);
      fence("flit.cas");  // before readers are told that they need not write it back
      pending.fetch_sub(1);
      return swapped;
    }

   private:
    Counter& counter_of(const void* word) const {
      const std::uint64_t line = reinterpret_cast<std::uintptr_t>(word) / montage::machine::kLineSize;
      return counters_[(line * 0x9e3779b97f4a7c15 >> 32) & (counters_.size() - 1)];
    }

    bool write_back_if_pending(const auto& word) {
      const bool pending = counter_of(&word).load() != 0;
      if (pending) write_back_seen("flit.load", word);
      return pending;
    }

    const Counters& counters_;
  };

 private:
  // One megabyte, or one counter to a line in a heap too small to need as many.
  static std::size_t counters_for(const Runtime& runtime) {
    return std::min(std::size_t{1} << 19,
                    std::bit_floor(montage::machine::lines_for(runtime.heap().image().file().size())));
  }

  std::shared_ptr<Counters> counters_;
};

}  // namespace competitors
