#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include <montage/parts/read_ahead.hpp>
#include <montage/parts/when.hpp>
#include <montage/policies/policy.hpp>
#include <montage/policies/protection.hpp>

namespace montage {

// Michael's lock-free sorted list (SPAA 2002), from a given head onwards. Items are ordered by a number, their rank,
// and then by key; a search reads a record only where the rank matches.
template <class Policy>
struct SortedList {
  using Operation = typename Policy::Operation;
  using Record = detail::RecordOf<Policy>;
  struct Node;
  using Link = typename Policy::template Word<Node>;

  // On a node's own `next`: the node has been removed or replaced, and the link will not change again.
  static constexpr unsigned kDeleted = 1;

  struct Node {
    Node(std::uint64_t its_rank, const Record* its_record, std::size_t bytes)
        : rank(its_rank), record(its_record), record_bytes(static_cast<std::uint32_t>(bytes)) {}

    Link next;
    std::uint64_t rank;
    typename Policy::template Pointer<const Record> record;  // null in a sentinel, whose rank no item may share
    std::uint32_t record_bytes;
  };

  // Where a key is or would be: *entry leads to the node that owns *link, which leads to `node`, and that to `next`.
  struct Window {
    Link* entry;
    Link* link;
    Node* node;
    Node* next;
    bool found;
  };

  enum Wanted : bool { kPlace, kValue };

  // Unlinks the deleted nodes on its way.
  static Window find(Operation& op, Link& head, std::uint64_t rank, std::string_view key, Wanted wanted = kPlace) {
    Window at = start(op, head);
    while (at.node != nullptr) {
      const Marked<Node> next = op.traverse(at.node->next);
      if (!covers_loads(op)) [[unlikely]] {
        at = start(op, head);
        continue;
      }
      at.next = next.get();
      if (next.marks() == kDeleted) {
        op.arrive(*at.entry, *at.link, at.node->next);
        at = unlink(op, at, at.next) ? Window{at.entry, at.link, at.next, nullptr, false} : start(op, head);
        continue;
      }
      if (wanted == kValue && at.node->rank == rank) detail::read_ahead(at.node->record, at.node->record_bytes);
      const int order = compare(*at.node, rank, key);
      if (order >= 0) {
        at.found = order == 0;
        break;
      }
      at = {at.link, &at.node->next, at.next, nullptr, false};
    }
    op.arrive(*at.link);
    if (at.found) op.arrive(at.node->next);
    return at;
  }

  // Returns whether the key was absent.
  static bool store(Operation& op, Link& head, std::uint64_t rank, std::string_view key, std::string_view value,
                    detail::When when) {
    Draft<Operation, const Record> record(op);
    Draft<Operation, Node> node(op);
    while (true) {
      const Window at = find(op, head, rank, key);
      if (detail::rules_out(when, at.found)) return !at.found;
      if (!node) {
        record.hold(op.make_record(key, value));
        node.hold(op.template make<Node>(rank, record.get(), record->bytes()));
      }
      node->next.init(at.found ? at.next : at.node);
      op.seal(node.get());
      // A replacement goes behind the old node, so that one CAS both deletes that and links it.
      if (at.found ? erase(op, head, at, node.get()) : link(op, at, node.get())) {
        record.release();
        node.release();
        return !at.found;
      }
    }
  }

  // The removed record, which can be read while `op` lives, or null. before(record) precedes each try.
  template <class Before = detail::Ignore>
  static const Record* remove(Operation& op, Link& head, std::uint64_t rank, std::string_view key, Before before = {}) {
    while (true) {
      const Window at = find(op, head, rank, key, kValue);
      if (!at.found) return nullptr;
      const Record* record = at.node->record;
      before(*record);
      if (erase(op, head, at, at.next)) return record;
    }
  }

  // Links the recovered records, which commits nothing. rank_of(key) and head_of(op, rank) say where each belongs.
  template <class Survivors, class RankOf, class HeadOf>
  static void restore(const Policy& policy, const Survivors& survivors, RankOf rank_of, HeadOf head_of) {
    survivors.in_parallel([&](unsigned, std::size_t begin, std::size_t end) {
      // Each step goes over a whole batch, so that its cache misses overlap.
      constexpr std::size_t kBatch = 32;
      std::array<Link*, kBatch> heads{};
      for (; begin < end; begin += kBatch) {
        Operation op = bounded_operation(policy);
        const std::size_t count = std::min(kBatch, end - begin);
        std::array<std::pair<std::uint64_t, const Record*>, kBatch> items;
        for (std::size_t index = 0; index < count; ++index) {
          const Record* record = survivors[begin + index];
          items[index] = {rank_of(record->key()), record};
        }
        for (std::size_t index = 0; index < count; ++index) heads[index] = &head_of(op, items[index].first);
        for (std::size_t index = 0; index < count; ++index) machine::prefetch(op.traverse(*heads[index]).get());
        for (std::size_t index = 0; index < count; ++index) {
          const auto [rank, record] = items[index];
          Draft<Operation, Node> node(op, op.template make<Node>(rank, record, record->bytes()));
          if (!splice(op, *heads[index], *node.get(), record->key()))
            survivors.throw_damaged("two records have the same key");
          node.release();
        }
      }
    });
  }

  // Links a node that commits nothing, such as a sentinel. Returns false if its key is there already.
  static bool splice(Operation& op, Link& head, Node& node, std::string_view key) {
    while (true) {
      const Window at = find(op, head, node.rank, key);
      if (at.found) return false;
      node.next.init(at.node);
      if (op.cas(*at.link, at.node, &node)) return true;
    }
  }

  // Visits the keys that are there throughout, and perhaps others, each at most once. Stops at a sentinel and returns
  // the link from which to go on, or null at the end.
  template <class Visit>
  static const Link* for_each(Operation& op, const Link& head, Visit& visit) {
    const Node* visited = nullptr;
    for (const Node* node = first(op, head); node != nullptr;) {
      const bool is_new = visited == nullptr || compare(*node, visited->rank, visited->record->key()) > 0;
      if (is_new && node->record == nullptr) return &node->next;
      const Marked<Node> next = op.traverse(node->next);
      if (!covers_loads(op)) {
        node = first(op, head);
        continue;
      }
      if (is_new && next.marks() != kDeleted) visit(*(visited = node)->record);
      node = next.get();
    }
    return nullptr;
  }

  // Every item's node and record, deleted or not, when no operation is running. `visit` may free them.
  template <class Visit>
  static void for_each_block(const Link& head, Visit& visit) {
    for (const Node* node = head.peek().get(); node != nullptr;) {
      const Node* next = node->next.peek().get();
      if (const Record* record = node->record) {
        visit(record);
        visit(node);
      }
      node = next;
    }
  }

 private:
  static Node* first(Operation& op, const Link& head) {
    while (true) {
      Node* node = op.traverse(head).get();
      if (covers_loads(op)) return node;
    }
  }

  static Window start(Operation& op, Link& head) { return {&head, &head, first(op, head), nullptr, false}; }

  static int compare(const Node& node, std::uint64_t rank, std::string_view key) {
    if (node.rank != rank) return node.rank < rank ? -1 : 1;
    return node.record == nullptr ? 0 : node.record->key().compare(key);
  }

  static bool link(Operation& op, const Window& at, Node* node) {
    if (at.entry != at.link) op.arrive(*at.entry);
    return op.lin_cas(*at.link, at.node, node);
  }

  static bool erase(Operation& op, Link& head, const Window& at, Node* successor) {
    if (at.entry != at.link) op.arrive(*at.entry);
    op.detach(at.node->record);
    if (!op.lin_cas(at.node->next, at.next, {successor, kDeleted})) return false;
    if (!unlink(op, at, successor)) find(op, head, at.node->rank, at.node->record->key());
    return true;
  }

  static bool unlink(Operation& op, const Window& at, Node* successor) {
    if (!op.cas(*at.link, at.node, successor)) return false;
    const Record* record = at.node->record;
    op.retire(record);
    op.retire(at.node);
    return true;
  }
};

}  // namespace montage
