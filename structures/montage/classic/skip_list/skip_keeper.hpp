#pragma once

#include <atomic>
#include <cstddef>
#include <string_view>
#include <utility>

#include <montage/classic/skip_list/skip_node.hpp>
#include <montage/classic/skip_list/upkeep.hpp>
#include <montage/classic/skip_list/wheel_index.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/shortcuts.hpp>

namespace montage::detail {

// A SkipList's background work. A round goes along the list, unlinking empty nodes and raising others, and then rotates
// the index if empty nodes make up most of it. Operations do some of this only when the thread does not keep up.
template <class Policy>
class SkipKeeper {
  using Operation = typename Policy::Operation;
  using Node = SkipNode<Policy>;
  using Index = WheelIndex<Node>;

 public:
  SkipKeeper(const Policy& policy, Index& index) : policy_(policy), index_(index) {}

  void start() {
    upkeep_.start([this] { return take_a_step(); });
  }
  void stop() { upkeep_.stop(); }

  // While empty nodes far outnumber the others.
  bool removers_unlink() const { return removers_unlink_.load(std::memory_order_relaxed); }

  void note_changes(Operation& op, std::size_t changes) {
    if (!upkeep_.note(changes)) return;
    if (const auto turn = upkeep_.try_turn()) continue_round(op);
  }

  // Insertions in order outrun any round, and would take quadratic time if they did not index their own stretch.
  // Time lost within the index brings the next round closer.
  void note_search(Operation& op, std::string_view key, std::size_t index_steps, std::size_t list_steps) {
    if (list_steps > kLongWalk) [[unlikely]] {
      Round own{.resume = key};
      if (const auto turn = upkeep_.try_turn()) sweep(op, own, list_steps);
    }
    if (index_steps > 2 * kLongWalk) [[unlikely]] {
      note_changes(op, index_steps);
    }
  }

  // A round leaves up to ten empty nodes in the index for each live one. Where they stand together, as when the least
  // key is taken again and again, every scan would pass them all. So one that has passed many after `key` clears them
  // away.
  void note_gap(Operation& op, std::string_view key, std::size_t empty_nodes) {
    if (empty_nodes > kLongWalk) [[unlikely]] {
      Round own{.resume = key, .clears_index = true};
      if (const auto turn = upkeep_.try_turn()) sweep(op, own, empty_nodes);
    }
  }

  // Does all the work that there is. The second gives up if another thread is at it.
  void settle() { settle(Upkeep::Turn(upkeep_)); }
  void try_to_settle() { settle(upkeep_.try_turn()); }

  // Recovery: builds the index afresh. All that has been recovered is durable, so no link needs securing.
  void reindex() {
    constexpr PlainShortcuts kUnshared{};
    index_.forget();
    auto cursor = index_.cursor_at(kUnshared, {});
    Round found;
    for (Node* node = index_.head()->next.peek().get(); node != nullptr; node = node->next.peek().get()) {
      Index::forget(*node);
      node->reserved.store(false, std::memory_order_relaxed);
      const bool live = node->value.peek().get() != nullptr;
      ++(live ? found.live : found.empty);
      if (!live) continue;
      index_.pass(kUnshared, cursor, node, [](Node& raised) {
        raised.reserved.store(true, std::memory_order_relaxed);
        return true;
      });
    }
    upkeep_.end_round(found.live, 0);
    if (found.empty != 0) finish_rounds();
  }

 private:
  static constexpr std::size_t kLongWalk = 32;  // nodes, where two are usual
  static constexpr std::size_t kStretch = 256;  // nodes that a round passes in one operation, which delays freeing

  struct Round {
    std::string_view resume;    // the key of an indexed node
    bool clears_index = false;  // of the empty nodes that it meets
    std::size_t backlog = 0;
    std::size_t live = 0;
    std::size_t empty = 0;
    std::size_t indexed_empty = 0;
  };

  // Returns whether there may be more to do.
  bool take_a_step() {
    if (!upkeep_.due()) return false;
    Operation op(policy_);
    const auto turn = upkeep_.try_turn();
    if (!turn || !upkeep_.due()) return false;
    continue_round(op);
    return true;
  }

  void settle(const Upkeep::Turn& turn) {
    if (turn && upkeep_.take_changed()) finish_rounds();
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
      index_.drop_lowest_level(op, [&](Node& node) { op.redirect(node.reserved, false); });
      return false;
    }
    upkeep_.end_round(round.live + round.indexed_empty, round.backlog);
    return true;
  }

  // Takes the round up to `budget` nodes further, and returns whether it reached the end of the list.
  bool sweep(Operation& op, Round& round, std::size_t budget) {
    auto cursor = index_.cursor_at(op, round.resume);
    for (const typename Node::Link* entry = nullptr; budget > 0; --budget) {
      Node& before = *cursor.last[0];
      const Marked<Node> link = op.traverse(before.next);
      if (link.marks() == Node::kDying) break;
      Node* node = link.get();
      if (node == nullptr) return true;
      const Marked<const Record> value = op.traverse(node->value);
      const bool empty = value.get() == nullptr;
      ++(empty ? round.empty : round.live);
      if (empty && node->height != 0 && round.clears_index) take_out_of_index(op, cursor, *node);
      if (value.marks() == Node::kDying || (empty && node->condemn(op))) {
        node->unlink(op, entry, before);
        continue;
      }
      round.indexed_empty += empty && node->height != 0;
      index_.pass(op, cursor, node, [&](Node& raised) {
        if (op.traverse(raised.value).get() == nullptr || !op.claim(raised.reserved)) return false;
        op.secure(*entry);  // searches that start at this node will not see the link to it
        return true;
      });
      entry = &before.next;
    }
    round.resume = cursor.last[1]->key();
    return false;
  }

  void take_out_of_index(Operation& op, const typename Index::Cursor& cursor, Node& node) {
    if (round_.resume.data() == node.key().data()) round_.resume = cursor.last[1]->key();
    index_.take_out(op, cursor, node);
    op.redirect(node.reserved, false);
  }

  const Policy& policy_;
  Index& index_;
  machine::Atomic<bool> removers_unlink_{false};
  Upkeep upkeep_;
  Round round_;
};

}  // namespace montage::detail
