#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <montage/error.hpp>
#include <montage/policies/policy.hpp>
#include <montage/policies/shortcuts.hpp>
#include <montage/policies/survivors.hpp>
#include <montage/structures/key_order.hpp>
#include <montage/structures/upkeep.hpp>
#include <montage/structures/wheel_index.hpp>
#include <montage/structures/when.hpp>

namespace montage {

// The rotating skip list of Dick, Fekete and Gramoli (2017). An update is one CAS on a sorted list, and a removal only
// empties its node. A background thread unlinks empty nodes and keeps an index over the rest.
template <class Policy>
class SkipList {
  using Operation = typename Policy::Operation;
  struct Node;
  using Link = typename Policy::template Word<Node>;
  using Index = detail::WheelIndex<Node>;

 public:
  explicit SkipList(Policy policy) : policy_(policy), roots_(policy_, 1), index_(roots_[0]) {
    policy_.open(*this);
    upkeep_.start([this] { return tend(); });
  }
  SkipList(const SkipList&) = delete;
  SkipList& operator=(const SkipList&) = delete;
  ~SkipList() {
    upkeep_.stop();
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
      if (removers_unlink_.load(std::memory_order_relaxed) && condemn(op, *at.node)) locate(op, key);
      note(op, 1);
      read(at.record->value());
      return true;
    }
    return false;
  }

  // Both return whether the key was absent. If it was not, `insert` leaves its value alone.
  bool insert(std::string_view key, std::string_view value) { return store(key, value, detail::When::kAbsent); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, detail::When::kAlways); }
  // Replaces the value only if the key is there, and returns whether it was.
  bool update(std::string_view key, std::string_view value) { return !store(key, value, detail::When::kPresent); }

  // Calls visit(const Record&) for up to `limit` items in ascending order from `from`, and returns how many. Not a
  // snapshot: each was there at some time during the scan, and none is passed over that was there throughout.
  template <class Visit>
  std::size_t scan(std::string_view from, std::size_t limit, Visit visit) {
    Operation op(policy_);
    const Place at = locate(op, from);
    std::size_t count = 0;
    for (const Node* node = at.has_key ? at.node : at.next; node != nullptr && count < limit;) {
      const Record* record = op.traverse(node->value).get();
      const Node* next = op.load(node->next).get();  // which stands for the value too, being in its line
      if (record != nullptr) {
        visit(*record);
        ++count;
      }
      node = next;
    }
    return count;
  }

  template <class Visit>
  void for_each(Visit visit) {
    scan({}, std::numeric_limits<std::size_t>::max(), visit);
  }

  // The rest is for when no operation is running.

  // Does all the background thread's work now.
  void settle() {
    const detail::Upkeep::Turn turn(upkeep_);
    if (upkeep_.take_changed()) finish_rounds();
  }

  // After `settle`: the nodes on each level, from the list itself up.
  std::vector<std::size_t> level_sizes() const {
    std::vector<std::size_t> sizes{0};
    for (const Node* node = first(); node != nullptr; node = node->next.peek().get()) ++sizes[0];
    for (unsigned level = 1; level <= Index::kLevels; ++level) {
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
        for (std::size_t index = begin; index < end; ++index) {
          const Record* record = records[index];
          nodes[index] = Operation::template make_keyed<Node>(record->key(), record);
        }
      });
    } catch (...) {
      for (const Node* node : nodes) delete node;
      throw;
    }
    auto cursor = index_.cursor_at(kUnshared, {});
    for (Node* node : nodes) {
      cursor.last[0]->next.init(node);
      append_to_index(cursor, node);
    }
    upkeep_.end_round(nodes.size());
  }

  // Builds the index afresh. All that has been recovered is durable, so nothing needs securing.
  void repair() {
    index_.forget();
    auto cursor = index_.cursor_at(kUnshared, {});
    Round found;
    for (Node* node = first(); node != nullptr; node = node->next.peek().get()) {
      Index::forget(*node);
      node->claimed.store(false, std::memory_order_relaxed);
      const bool live = node->value.peek().get() != nullptr;
      if (live) append_to_index(cursor, node);
      ++(live ? found.live : found.empty);
    }
    upkeep_.end_round(found.live);
    if (found.empty != 0) finish_rounds();
  }

 private:
  // A node on its way out gets this mark on its empty `value`, then on `next`, and is then unlinked. The mark freezes
  // the word.
  static constexpr unsigned kDying = 1;

  static constexpr std::size_t kLongWalk = 32;  // nodes, where two are usual
  static constexpr std::size_t kStretch = 256;  // nodes that a round passes in one operation, which delays freeing
  static constexpr detail::PlainShortcuts kUnshared{};

  // With a key of 32 bytes, all but the wheel is in one cache line.
  struct Node : Keyed<Node> {
    explicit Node(std::size_t its_key_size = 0, const Record* record = nullptr)
        : key_size(static_cast<std::uint32_t>(its_key_size)) {
      value.init(record);
    }

    typename Index::Wheel wheel{};
    Link next;
    typename Policy::template Word<const Record> value;  // null: the item is removed, and the node may be used again
    std::uint32_t key_size;
    std::uint8_t height = 0;
    machine::Atomic<bool> claimed{false};  // for the index or for unlinking, which exclude each other
  };

  // The last node whose key is at most the one sought.
  struct Place {
    Node* node;
    bool has_key;
    const Record* record;  // if it has, its value
    Node* next;            // if not, its successor
  };

  struct Round {
    std::string_view resume;  // the key of an indexed node, which only the round's end can take out
    std::size_t backlog = 0;
    std::size_t live = 0;
    std::size_t empty = 0;
    std::size_t indexed_empty = 0;
  };

  Node* first() const { return index_.head()->next.peek().get(); }

  Place locate(Operation& op, std::string_view key) {
    std::size_t index_steps = 0;
    std::size_t list_steps = 0;
    Place at{};
    while (!walk(op, at = {index_.enter(op, key, index_steps), false, nullptr, nullptr}, key, list_steps)) {
    }
    // Insertions in order outrun any round, and would take quadratic time if they did not index their own stretch.
    if (list_steps > kLongWalk) [[unlikely]] {
      if (const auto turn = upkeep_.try_turn()) sweep(op, Round{key}, list_steps);
    }
    if (index_steps > 2 * kLongWalk) [[unlikely]] {
      note(op, index_steps);
    }
    return at;
  }

  // Moves `at` along the list, unlinking dying nodes. Fails if the node that it stands on turns out to be one.
  bool walk(Operation& op, Place& at, std::string_view key, std::size_t& steps) {
    const Link* entry = nullptr;  // the link to an indexed node is durable
    at.has_key = at.node != index_.head() && at.node->key() == key;
    while (!at.has_key) {
      const Marked<Node> next = op.traverse(at.node->next);
      if (next.marks() == kDying) return false;
      at.next = next.get();
      const int order = at.next == nullptr ? 1 : at.next->key().compare(key);
      if (order > 0) break;
      const Marked<const Record> value = op.traverse(at.next->value);
      if (value.marks() == kDying) {
        unlink(op, entry, *at.node, *at.next);
        continue;
      }
      entry = &at.node->next;
      at = {at.next, order == 0, order == 0 ? value.get() : nullptr, nullptr};
      ++steps;
    }
    if (entry != nullptr) {
      op.arrive(*entry);
    } else if (at.has_key) {
      const Marked<const Record> value = op.traverse(at.node->value);
      if (value.marks() == kDying) return false;
      at.record = value.get();
    }
    at.has_key ? op.arrive(at.node->value) : op.arrive(at.node->next);
    return true;
  }

  bool store(std::string_view key, std::string_view value, detail::When when) {
    try {
      Operation op(policy_);
      return store(op, key, value, when);
    } catch (const HeapFull&) {
      // Empty nodes may be what fills the heap.
      if (const auto turn = upkeep_.try_turn(); turn && kNodesInHeap && upkeep_.take_changed()) finish_rounds();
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
      at.record != nullptr ? op.retire(at.record) : note(op, 1);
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

  // Makes an empty node that is not in the index a dying one.
  static bool condemn(Operation& op, Node& node) {
    if (op.follow(node.claimed) || !op.claim(node.claimed)) return false;
    if (op.cas(node.value, nullptr, {nullptr, kDying})) return true;
    op.redirect(node.claimed, false);
    return false;
  }

  // One try. `entry` is the link to `before`, unless that is known to be durable.
  static void unlink(Operation& op, const Link* entry, Node& before, Node& dying) {
    if (entry != nullptr) op.arrive(*entry);
    op.arrive(before.next);
    Marked<Node> next = op.load(dying.next);
    while (next.marks() != kDying && !op.cas(dying.next, next, next.with(kDying))) next = op.load(dying.next);
    if (op.cas(before.next, &dying, next.get())) op.retire(&dying);
  }

  void note(Operation& op, std::size_t changes) {
    if (!upkeep_.note(changes)) return;
    if (const auto turn = upkeep_.try_turn()) continue_round(op);
  }

  // The background thread's step. Returns whether there may be more to do.
  bool tend() {
    if (!upkeep_.due()) return false;
    Operation op(policy_);
    const auto turn = upkeep_.try_turn();
    if (!turn || !upkeep_.due()) return false;
    continue_round(op);
    return true;
  }

  // The rest need the turn.

  void finish_rounds() {
    round_ = {};
    for (bool finished = false; !finished;) {
      Operation op(policy_);
      finished = continue_round(op);
    }
  }

  // Returns whether that ended a round, and no other has to follow.
  bool continue_round(Operation& op) {
    if (round_.backlog == 0) round_.backlog = upkeep_.backlog();
    if (!sweep(op, round_, kStretch)) return false;
    const Round round = std::exchange(round_, {});
    removers_unlink_.store(round.empty > 3 * round.live, std::memory_order_relaxed);
    if (round.indexed_empty > 10 * round.live) {
      index_.drop_lowest_level(op, [&](Node& node) { op.redirect(node.claimed, false); });
      return false;
    }
    upkeep_.end_round(round.live + round.indexed_empty, round.backlog);
    return true;
  }

  // Takes the round up to `budget` nodes further: unlinks empty nodes that are not in the index, and raises others.
  // Returns whether it reached the end of the list.
  bool sweep(Operation& op, auto&& round, std::size_t budget) {
    auto cursor = index_.cursor_at(op, round.resume);
    for (const Link* entry = nullptr; budget > 0; --budget) {
      Node& before = *cursor.last[0];
      const Marked<Node> link = op.traverse(before.next);
      if (link.marks() == kDying) break;
      Node* node = link.get();
      if (node == nullptr) return true;
      const Marked<const Record> value = op.traverse(node->value);
      ++(value.get() != nullptr ? round.live : round.empty);
      if (value.marks() == kDying || (value.get() == nullptr && condemn(op, *node))) {
        unlink(op, entry, before, *node);
        continue;
      }
      round.indexed_empty += value.get() == nullptr && node->height != 0;
      index_.pass(op, cursor, node, [&] {
        if (op.traverse(before.value).get() == nullptr || !op.claim(before.claimed)) return false;
        op.secure(*entry);
        return true;
      });
      entry = &before.next;
    }
    round.resume = cursor.last[1]->key();
    return false;
  }

  void append_to_index(typename Index::Cursor& cursor, Node* node) {
    Node* before = cursor.last[0];
    index_.pass(kUnshared, cursor, node, [&] {
      before->claimed.store(true, std::memory_order_relaxed);
      return true;
    });
  }

  static constexpr bool kNodesInHeap = !std::is_pointer_v<typename Policy::template Pointer<Node>>;

  Policy policy_;
  typename Policy::template Roots<Index> roots_;
  Index& index_;
  machine::Atomic<bool> removers_unlink_{false};  // while empty nodes far outnumber the others
  detail::Upkeep upkeep_;
  Round round_;
};

}  // namespace montage
