#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

#include <montage/plain_heap.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/relative.hpp>
#include <montage/policies/shortcuts.hpp>
#include <montage/threads/parallel.hpp>

namespace montage::detail {

// What the policies whose nodes are in the heap have in common: where things live, but not when they are written back.
template <Keeps kWhat>
class HeapNodes {
 public:
  using Runtime = PlainHeap;
  static constexpr Keeps kKeeps = kWhat;

  template <class T>
  using Pointer = RelativePointer<T>;
  template <class T>
  using Word = RelativeWord<T>;

  // The heap's root block: a line for the count, then the items.
  template <class T>
  class Roots {
   public:
    Roots(const HeapNodes& policy, std::size_t count) {
      PlainHeap& runtime = policy.runtime_;
      auto* block = static_cast<std::byte*>(runtime.root());
      if (block == nullptr) {
        if (runtime.heap().recovering()) runtime.heap().finish_recovery();
        block = make(runtime, count);
      }
      size_ = *reinterpret_cast<std::size_t*>(block);
      items_ = reinterpret_cast<T*>(block + machine::kLineSize);
    }

    T& operator[](std::size_t index) const { return items_[index]; }
    std::size_t size() const { return size_; }

   private:
    static std::byte* make(PlainHeap& runtime, std::size_t count) {
      const PlainHeap::Access access(runtime);
      const std::size_t bytes = machine::kLineSize + count * sizeof(T);
      auto* block = static_cast<std::byte*>(access.allocate(bytes));
      new (block) std::size_t(count);
      std::uninitialized_value_construct_n(reinterpret_cast<T*>(block + machine::kLineSize), count);
      if constexpr (kKeeps == Keeps::kNodes) {
        runtime.heap().image().persist(access.flusher(), "roots", block, bytes);
        runtime.set_root(access, block);
      }
      return block;
    }

    T* items_;
    std::size_t size_;
  };

  // Allocation and reclamation, for a policy's Operation to derive from.
  class Memory : public PlainShortcuts {
   public:
    explicit Memory(const HeapNodes& policy, Reach reach = {}) : access_(policy.runtime_, reach) {}

    unsigned thread() const { return access_.thread(); }
    bool covers_loads() { return access_.covers_loads(); }

    template <class Node, class... Arguments>
    Node* make(Arguments&&... arguments) {
      return make_sized<Node>(sizeof(Node), std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    Node* make_sized(std::size_t bytes, Arguments&&... arguments) {
      static_assert(std::is_trivially_destructible_v<Node>);
      return ::new (access_.allocate(bytes)) Node(std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    Node* make_keyed(std::string_view key, Arguments&&... arguments) {
      static_assert(std::is_trivially_destructible_v<Node>);
      auto* block = static_cast<std::byte*>(access_.allocate(sizeof(Node) + key.size()));
      flusher().copy(block + sizeof(Node), key.data(), key.size());
      return ::new (block) Node(key.size(), std::forward<Arguments>(arguments)...);
    }

    static void detach(const Record* /*record*/) {}
    void discard(const auto* block) { access_.free(block, bytes_of(block)); }
    void retire(const auto* block) { access_.retire(block, bytes_of(block)); }

   protected:
    const PlainHeap::Access& access() const { return access_; }
    machine::Flusher& flusher() const { return access_.flusher(); }

    // A record that lacks only its value's bytes, and the place for those.
    std::pair<const Record*, std::byte*> start_record(std::string_view key, std::string_view value) {
      const Record head = Record::head_for(key, value);
      auto* block = static_cast<std::byte*>(access_.allocate(sizeof head + key.size() + value.size()));
      flusher().copy(block, &head, sizeof head);
      flusher().copy(block + sizeof head, key.data(), key.size());
      return {std::launder(reinterpret_cast<const Record*>(block)), block + sizeof head + key.size()};
    }

   private:
    PlainHeap::Access access_;
  };

  explicit HeapNodes(Runtime& runtime) : runtime_(runtime) {}

  Runtime& runtime() const { return runtime_; }

  // Keeps what can be reached from the roots. A crash looks like threads that stalled for good, whose work the others
  // finish as they meet it.
  void open(auto& structure) const {
    Heap& heap = runtime_.heap();
    if (!heap.recovering()) return;
    heap.pool().keep(runtime_.root());
    const unsigned parts = runtime_.options().recovery_threads;
    in_parallel(parts, heap.image().slabs().size(),
                [&](unsigned, std::size_t begin, std::size_t end) { heap.prefault_slabs(begin, end); });
    // After a process crash, links that this process sees may not be durable, and what they bypass is about to be
    // freed.
    const bool crashed = !heap.image().was_closed();
    in_parallel(parts, parts, [&](unsigned part, std::size_t, std::size_t) {
      const auto keep = [&]<class Block>(const Block* block) {
        heap.pool().keep(block);
        if (crashed && !std::is_same_v<Block, Record>)
          heap.flusher(part).write_back("trace.node", block, bytes_of(block));
      };
      structure.for_each_block(keep, Share{part, parts});
      heap.flusher(part).fence("trace");
    });
    if (crashed)
      heap.image().persist(heap.flusher(0), "trace.roots", runtime_.root(), heap.pool().block_size(runtime_.root()));
    heap.finish_recovery();
    if constexpr (Repairs<decltype(structure)>) {
      structure.repair();
      PlainHeap::Access(runtime_).guard().collect_urgently();  // frees what that has unlinked
    }
  }

  static void close(auto& /*structure*/) {}

 private:
  Runtime& runtime_;
};

}  // namespace montage::detail
