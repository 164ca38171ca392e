#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include <competitors/transform.hpp>
#include <montage/parts/read_ahead.hpp>

namespace competitors {

// Sela and Petrank's OptUnlinkedQ (SPAA 2021): Michael and Scott's queue in DRAM, with a copy of each value. The heap
// has no links, only numbered items and the last number that each thread has seen at the head. Nothing there is read
// before recovery, which keeps the linked items above the greatest such number. The nodes last as long as the runtime.
class OptUnlinkedQueue {
  using Record = montage::Record;
  using Access = montage::detail::PlainHeap::Access;
  template <class T>
  using Atomic = montage::machine::Atomic<T>;

 public:
  explicit OptUnlinkedQueue(const DurableNodes& heap);
  OptUnlinkedQueue(const OptUnlinkedQueue&) = delete;
  OptUnlinkedQueue& operator=(const OptUnlinkedQueue&) = delete;

  // One fence, or two if the item is longer than a line.
  void push(std::string_view value) {
    Access access(runtime_, kBounded);
    Node* node = prepare(access, value);
    Item& item = *node->item;
    for (unsigned losses = 0;; montage::machine::back_off(losses++)) {
      Node* last = last_node(access, losses);
      node->index = last->index + 1;
      item.index.store(node->index, std::memory_order_release);  // a line persists in the order of its stores
      Node* none = nullptr;
      if (!last->next.compare_exchange_strong(none, node)) continue;
      montage::machine::stall_point();
      tail_.compare_exchange_strong(last, node);  // first, so that the other pushers need not help meanwhile
      item.linked.store(Item::kLinked, std::memory_order_release);
      access.flusher().write_back("optunlinked.item", &item, sizeof item);
      access.flusher().fence("optunlinked.item");
      return;
    }
  }

  // One fence, even if the queue is empty: the pops that emptied it may not be durable yet.
  template <class Read>
  bool pop(Read read) {
    Access access(runtime_, kBounded);
    for (unsigned losses = 0;; montage::machine::back_off(losses++)) {
      Node* dummy = head_.load();
      if (!access.covers_loads()) continue;
      Node* first = dummy->next.load();
      if (!access.covers_loads()) continue;
      if (first == nullptr) {
        record_head(access, dummy->index);
        access.flusher().fence("optunlinked.empty");
        return false;
      }
      const Node* second = first->next.load();
      // The tail must not lead to a retired node. It lags by one at most, so a longer queue can leave its line alone.
      if (Node* last = dummy; second == nullptr && tail_.load() == last) tail_.compare_exchange_strong(last, first);
      if (!head_.compare_exchange_strong(dummy, first)) continue;
      montage::machine::stall_point();
      record_head(access, first->index);
      if (second != nullptr) montage::detail::read_ahead(second, first->bytes());
      const Popped popped{access, *dummy, *first};
      read(first->record.value());
      return true;
    }
  }

  // The rest is for when no operation is running.

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Node* node = head_.load(); (node = node->next.load()) != nullptr;) visit(node->record);
  }

  // Those in the heap.
  template <class Visit>
  void for_each_block(Visit visit) const {
    for (const Node* node = head_.load(); (node = node->next.load()) != nullptr;) visit(node->item);
  }

 private:
  using Index = std::uint64_t;
  static constexpr auto kBounded = montage::detail::Reach::kBounded;

  // A popped item stays linked, but its index is one that the head has durably reached.
  struct Item {
    static constexpr std::uint64_t kLinked = ~std::uint64_t{0};  // neither a new slab nor the roots begin with this
    static std::size_t bytes_for(std::string_view value) { return sizeof(Item) + value.size(); }

    Atomic<std::uint64_t> linked;
    Atomic<Index> index;
    Record record;
  };

  struct Node {
    std::size_t bytes() const { return sizeof(Node) + record.value_size; }

    Atomic<Node*> next{nullptr};
    Index index = 0;
    Item* item = nullptr;  // in the dummy it has been retired
    Record record{};
  };

  // The roots: one that is shared by the threads for which the heap was not made, then one for each other.
  struct alignas(montage::machine::kLineSize) HeadIndex {
    Atomic<Index> index{0};
  };

  // Ends a pop after its value has been read, so that the reading hides the wait for the medium.
  struct Popped {
    ~Popped() {
      access.flusher().fence("optunlinked.pop");  // before the pop returns, and before its item can be reused
      access.retire(first.item, Item::bytes_for(first.record.value()));
      access.guard().retire_node(&dummy, dummy.bytes());
    }

    const Access& access;
    Node& dummy;
    const Node& first;
  };

  // Brings the tail up to date on the way.
  Node* last_node(Access& access, unsigned losses) {
    while (true) {
      Node* last = tail_.load();
      if (!access.covers_loads()) continue;
      Node* next = last->next.load();
      if (next == nullptr) return last;
      montage::machine::back_off(losses++);
      if (tail_.load() == last) tail_.compare_exchange_strong(last, next);
    }
  }

  static Node* make_node(const Access& access, Item* item, std::string_view value);
  static Node* prepare(const Access& access, std::string_view value);
  void record_head(const Access& access, Index index) const;
  void recover();

  montage::detail::PlainHeap& runtime_;
  DurableNodes::Roots<HeadIndex> head_indexes_;
  // The prefetcher fetches lines in pairs.
  alignas(2 * montage::machine::kLineSize) Atomic<Node*> head_{nullptr};
  alignas(2 * montage::machine::kLineSize) Atomic<Node*> tail_{nullptr};
};

}  // namespace competitors
