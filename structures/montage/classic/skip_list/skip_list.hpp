#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <montage/classic/skip_list/skip_keeper.hpp>
#include <montage/classic/skip_list/skip_node.hpp>
#include <montage/classic/skip_list/wheel_index.hpp>
#include <montage/error.hpp>
#include <montage/parts/key_order.hpp>
#include <montage/parts/when.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/survivors.hpp>

namespace montage {

// The rotating skip list of Dick, Fekete and Gramoli (2017). An update is one CAS on a sorted list, and a removal only
// empties its node. A background thread unlinks empty nodes and keeps an index over the rest.
template <class Policy>
class SkipList : public detail::MapWrites<SkipList<Policy>> {
  friend detail::MapWrites<SkipList>;
  static_assert(check_lock_free_policy<Policy>() && check_traverses<Policy>() && check_loads<Policy>());
  static_assert(MakesKeyedNodes<Policy>,
                "this policy's Operation needs make_keyed: see MakesKeyedNodes in montage/policies/concepts.hpp");
  static_assert(KeepsShortcuts<Policy>,
                "this policy's Operation needs follow, redirect, claim, secure and seal_from: see KeepsShortcuts in "
                "montage/policies/concepts.hpp");
  using Operation = typename Policy::Operation;
  using Node = detail::SkipNode<Policy>;
  using Index = detail::WheelIndex<Node>;

 public:
  explicit SkipList(Policy policy) : policy_(policy), roots_(policy_, 1), index_(roots_[0]), keeper_(policy_, index_) {
    policy_.open(*this);
    keeper_.start();
  }
  SkipList(const SkipList&) = delete;
  SkipList& operator=(const SkipList&) = delete;
  ~SkipList() {
    keeper_.stop();
    policy_.close(*this);
  }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    Operation op(policy_);
    const Place at = locate(op, key);
    if (at.record != nullptr) read(at.record->value());
    return at.record != nullptr;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    Operation op(policy_);
    for (Place at = locate(op, key); at.record != nullptr; at = locate(op, key)) {
      if (!exchange(op, at, nullptr)) continue;
      op.retire(at.record);
      if (keeper_.removers_unlink() && at.node->condemn(op)) locate(op, key);
      keeper_.note_changes(op, 1);
      read(at.record->value());
      return true;
    }
    return false;
  }

  // Calls visit(const Record&) for up to `limit` items in ascending order from `from`, and returns how many. Not a
  // snapshot: each was there at some time during the scan, and none is passed over that was there throughout.
  template <class Visit>
  std::size_t scan(std::string_view from, std::size_t limit, Visit visit) {
    Operation op(policy_);
    const Place at = locate(op, from);
    std::size_t count = 0;
    std::size_t gap = 0;  // empty nodes since `from`
    for (const Node* node = at.has_key ? at.node : at.next; node != nullptr && count < limit;) {
      const Record* record = op.traverse(node->value).get();
      const Node* next = op.load(node->next).get();  // which stands for the value too, being in its line
      if (record == nullptr) {
        ++gap;
      } else {
        keeper_.note_gap(op, std::exchange(from, node->key()), std::exchange(gap, 0));
        visit(*record);
        ++count;
      }
      node = next;
    }
    keeper_.note_gap(op, from, gap);
    return count;
  }

  template <class Visit>
  void for_each(Visit visit) {
    scan({}, std::numeric_limits<std::size_t>::max(), visit);
  }

  // The rest is for when no operation is running.

  // Does all the background thread's work now.
  void settle() { keeper_.settle(); }

  // After `settle`: the nodes on each level, from the list itself up.
  std::vector<std::size_t> level_sizes() const {
    std::vector<std::size_t> sizes{0};
    for (const Node* node = first(); node != nullptr; node = node->next.peek().get()) ++sizes[0];
    for (unsigned level = 1; level <= detail::kWheelSlots; ++level) {
      if (const std::size_t size = index_.count(level)) sizes.push_back(size);
    }
    return sizes;
  }

  std::uint64_t rotations() const { return index_.rotations(); }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    if (share.part != 0) return;
    for (const Node* node = first(); node != nullptr;) {
      const Node* next = node->next.peek().get();
      if (const Record* record = node->value.peek().get()) visit(record);
      visit(node);
      node = next;
    }
  }

  void rebuild(const Survivors& survivors) {
    const detail::KeyOrder records(survivors);
    std::vector<Node*> nodes(records.size());
    try {
      survivors.in_parallel([&](unsigned, std::size_t begin, std::size_t end) {
        Operation op(policy_);
        for (std::size_t index = begin; index < end; ++index) {
          const Record* record = records[index];
          nodes[index] = op.template make_keyed<Node>(record->key(), record);
        }
      });
    } catch (...) {
      Operation op(policy_);
      for (const Node* node : nodes) {
        if (node != nullptr) op.discard(node);
      }
      throw;
    }
    Node* last = index_.head();
    for (Node* node : nodes) std::exchange(last, node)->next.init(node);
    keeper_.reindex();
  }

  void repair() { keeper_.reindex(); }

 private:
  static constexpr bool kNodesInHeap = !std::is_pointer_v<typename Policy::template Pointer<Node>>;

  // The last node whose key is at most the one sought.
  struct Place {
    Node* node;
    bool has_key;
    const Record* record;  // if it has, its value
    Node* next;            // if not, its successor
  };

  Node* first() const { return index_.head()->next.peek().get(); }

  Place locate(Operation& op, std::string_view key) {
    std::size_t index_steps = 0;
    std::size_t list_steps = 0;
    std::optional<Place> at;
    while (!at) at = walk(op, index_.enter(op, key, index_steps), key, list_steps);
    keeper_.note_search(op, key, index_steps, list_steps);
    return *at;
  }

  // Goes along the list from `node`, unlinking dying nodes. Fails if the node that it stands on turns out to be one.
  std::optional<Place> walk(Operation& op, Node* node, std::string_view key, std::size_t& steps) {
    const typename Node::Link* entry = nullptr;  // the link to an indexed node is durable
    const auto arrive = [&](const auto& word, Place place) {
      if (entry != nullptr) op.arrive(*entry);
      op.arrive(word);
      return place;
    };
    if (node != index_.head() && node->key() == key) {
      const Marked<const Record> value = op.traverse(node->value);
      if (value.marks() == Node::kDying) return std::nullopt;
      return arrive(node->value, {node, true, value.get(), nullptr});
    }
    while (true) {
      const Marked<Node> link = op.traverse(node->next);
      if (link.marks() == Node::kDying) return std::nullopt;
      Node* next = link.get();
      const int order = next == nullptr ? 1 : next->key().compare(key);
      if (order > 0) return arrive(node->next, {node, false, nullptr, next});
      const Marked<const Record> value = op.traverse(next->value);
      if (value.marks() == Node::kDying) {
        next->unlink(op, entry, *node);
        continue;
      }
      entry = &std::exchange(node, next)->next;
      ++steps;
      if (order == 0) return arrive(node->value, {node, true, value.get(), nullptr});
    }
  }

  bool store(std::string_view key, std::string_view value, detail::When when) {
    try {
      Operation op(policy_);
      return store(op, key, value, when);
    } catch (const HeapFull&) {
      if constexpr (kNodesInHeap) keeper_.try_to_settle();  // empty nodes may be what fills it
      throw;
    }
  }

  bool store(Operation& op, std::string_view key, std::string_view value, detail::When when) {
    Draft<Operation, const Record> record(op);
    while (true) {
      const Place at = locate(op, key);
      if (detail::rules_out(when, at.record != nullptr)) return at.record == nullptr;
      if (!record) record.hold(op.make_record(key, value));
      if (!(at.has_key ? exchange(op, at, record.get()) : link(op, at, key, record.get()))) continue;
      record.release();
      at.record != nullptr ? op.retire(at.record) : keeper_.note_changes(op, 1);
      return at.record == nullptr;
    }
  }

  // Either record may be null.
  static bool exchange(Operation& op, const Place& at, const Record* record) {
    if (at.record != nullptr) op.detach(at.record);
    return op.lin_cas(at.node->value, at.record, record);
  }

  static bool link(Operation& op, const Place& at, std::string_view key, const Record* record) {
    Draft<Operation, Node> node(op, op.template make_keyed<Node>(key, record));
    node->next.init(at.next);
    op.seal_from(node.get(), node->next);
    return op.lin_cas(at.node->next, at.next, node.get()) && node.release() != nullptr;
  }

  Policy policy_;
  typename Policy::template Roots<Index> roots_;
  Index& index_;
  detail::SkipKeeper<Policy> keeper_;
};

}  // namespace montage
