#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <string_view>
#include <type_traits>
#include <utility>

#include <competitors/durable_record.hpp>
#include <competitors/mirrored_heap.hpp>
#include <competitors/transform.hpp>
#include <paper/wide_atomic.hpp>

namespace competitors {

// Mirror (Friedman, Petrank and Ramalhete, PLDI 2021): every node and record is both in the heap and in its twin in
// DRAM, which is all that the structure sees. A CAS goes to the heap first and reaches the twin once it is durable, so
// a read writes nothing back and never touches the heap. Shortcuts are in the twin alone.
class MirrorPolicy : public DurableNodes {
  using Record = montage::Record;
  using Distance = MirroredHeap::Distance;

 public:
  using Runtime = MirroredHeap;

  class Operation;

  // A value, and a count of its changes. In the heap that count is the twin's, or one more.
  template <class T>
  class Word {
   public:
    using Value = montage::Marked<T>;

    // Reaches the heap when the node is sealed.
    void init(Value value) { pair_.store({encode(value), 0}, std::memory_order_relaxed); }
    Value peek() const { return decode(paper::value_of(pair_, std::memory_order_acquire)); }

   private:
    friend class Operation;

    std::uint64_t encode(Value value) const { return montage::detail::to_relative(value, this); }
    Value decode(std::uint64_t bits) const { return montage::detail::from_relative<T>(bits, this); }

    paper::WideAtomic pair_{};
  };

  template <class T>
  class Roots {
   public:
    Roots(const MirrorPolicy& policy, std::size_t count) {
      const bool recovered = policy.runtime().root() != nullptr;
      const DurableNodes::Roots<T> durable(policy, count);
      items_ = policy.distance_.in_twin(&durable[0]);
      size_ = durable.size();
      if (!recovered) std::memcpy(static_cast<void*>(items_), &durable[0], size_ * sizeof(T));
    }

    T& operator[](std::size_t index) const { return items_[index]; }
    std::size_t size() const { return size_; }

   private:
    T* items_;
    std::size_t size_;
  };

  class Operation : public Memory {
   public:
    explicit Operation(const MirrorPolicy& policy, montage::detail::Reach reach = {})
        : Memory(policy, reach), distance_(policy.distance_) {}
    Operation(const Operation&) = delete;
    Operation& operator=(const Operation&) = delete;
    ~Operation() { finish_copies(); }  // another thread may link what this one has sealed

    const Record* make_record(std::string_view key, std::string_view value) {
      void* block = access().allocate(sizeof(Record) + key.size() + value.size());
      write_record(flusher(), "mirror.record", block, block, key, value);
      copying_ = true;
      return Record::make_in(distance_.in_twin(block), key, value);
    }

    template <class Node, class... Arguments>
    Node* make(Arguments&&... arguments) {
      return make_sized<Node>(sizeof(Node), std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    Node* make_sized(std::size_t bytes, Arguments&&... arguments) {
      static_assert(std::is_trivially_destructible_v<Node>);
      return ::new (distance_.in_twin(access().allocate(bytes))) Node(std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    Node* make_keyed(std::string_view key, Arguments&&... arguments) {
      Node* node = make_sized<Node>(sizeof(Node) + key.size(), key.size(), std::forward<Arguments>(arguments)...);
      key.copy(reinterpret_cast<char*>(node + 1), key.size());
      return node;
    }

    void seal(const auto* node) { seal_from(node, *node); }

    // Streamed, because the node will be read only in the twin.
    void seal_from(const auto* node, const auto& member) {
      using montage::machine::kLineSize;
      const auto* start = reinterpret_cast<const std::byte*>(node);
      const auto skipped = static_cast<std::size_t>(reinterpret_cast<const std::byte*>(&member) - start) / kLineSize;
      start += skipped * kLineSize;
      flusher().stream("mirror.node", distance_.in_heap(const_cast<std::byte*>(start)), start,
                       montage::machine::lines_for(montage::detail::bytes_of(node)) - skipped);
      copying_ = true;
    }

    void discard(const auto* block) {
      finish_copies();  // or streamed lines could land on the block's next contents
      access().free(distance_.in_heap(block), montage::detail::bytes_of(block));
    }

    void retire(const auto* block) { access().retire(distance_.in_heap(block), montage::detail::bytes_of(block)); }

    static auto load(const auto& word) { return word.decode(paper::value_of(word.pair_)); }
    static auto traverse(const auto& word) { return load(word); }
    static void arrive(const auto&... /*words*/) {}

    template <class AnyWord>
    bool cas(AnyWord& word, typename AnyWord::Value expected, typename AnyWord::Value desired) {
      return swap(word.pair_, word.encode(expected), word.encode(desired));
    }

    template <class AnyWord>
    bool lin_cas(AnyWord& word, typename AnyWord::Value expected, typename AnyWord::Value desired) {
      montage::machine::stall_point();
      return cas(word, expected, desired);
    }

   private:
    void finish_copies() {
      if (std::exchange(copying_, false)) flusher().fence("mirror.copies");
    }

    bool swap(paper::WideAtomic& twin, std::uint64_t expected, std::uint64_t desired) {
      paper::WideAtomic& durable = *distance_.in_heap(&twin);
      while (true) {
        paper::Versioned newest = durable.load();
        paper::Versioned shown = twin.load();
        if (newest.version == shown.version + 1) {  // another thread is half way
          flusher().write_back_seen("mirror.help", &durable, sizeof durable);
          flusher().fence("mirror.help");  // before any reader can see the value
          twin.compare_exchange_strong(shown, newest);
        } else if (newest.version == shown.version) {
          if (newest.value != expected) return false;
          finish_copies();  // what the word is to lead to is durable before the word can be
          const paper::Versioned next{desired, newest.version + 1};
          if (!durable.compare_exchange_strong(newest, next)) continue;
          flusher().write_back("mirror.cas", &durable, sizeof durable);
          flusher().fence("mirror.cas");              // likewise
          twin.compare_exchange_strong(shown, next);  // unless a helper has
          return true;
        }
      }
    }

    Distance distance_;
    bool copying_ = false;  // some copy in the heap has not been fenced
  };

  // The structure as the allocator knows it.
  template <class Structure>
  struct InHeap {
    void for_each_block(auto visit, montage::Share share = {}) const {
      structure.for_each_block([&](const auto* block) { visit(distance.in_heap(block)); }, share);
    }

    void repair() const {
      if constexpr (montage::Repairs<decltype(structure)>) structure.repair();
    }

    Structure& structure;
    Distance distance;
  };

  explicit MirrorPolicy(Runtime& runtime) : DurableNodes(runtime), distance_(runtime.distance()) {}

  template <class Structure>
  void open(Structure& structure) const {
    const InHeap<Structure> in_heap{structure, distance_};
    DurableNodes::open(in_heap);
  }

 private:
  Distance distance_;
};

}  // namespace competitors
