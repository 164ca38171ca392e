#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include <montage/machine/machine.hpp>

namespace montage::detail {

inline constexpr unsigned kWheelSlots = 24;  // enough for 32 million items

template <class Node>
using Wheel = std::array<machine::Atomic<Node*>, kWheelSlots>;

// The index of a rotating skip list. Level 0 is the list itself, and a node of height h is also on levels 1 to h. Its
// links there are in its `wheel`, at an offset that all nodes share, so dropping level 1 moves no link.
//
// Any thread may search, and one at a time may change the index. Every slot is null or leads to a greater key that is
// in the index, so a search may even use an offset that is out of date. All of it is shortcuts, accessed through `op`.
template <class Node>
class WheelIndex {
 public:
  // A place in the list: the last node before it on each level, and how many there are since the last taller one.
  struct Cursor {
    std::array<Node*, kWheelSlots + 1> last;
    std::array<unsigned, kWheelSlots + 1> run;
  };

  Node* head() { return &head_; }
  const Node* head() const { return &head_; }
  std::uint64_t rotations() const { return zero_.load(); }

  // The last indexed node whose key is at most `key`, or the head. Adds the links taken to `steps`.
  Node* enter(auto& op, std::string_view key, std::size_t& steps) {
    return descend(op, key, [&](unsigned /*level*/, Node* /*last*/, unsigned run, bool found) {
      steps += run;
      return !found;
    });
  }

  // The place just after that node.
  Cursor cursor_at(auto& op, std::string_view key) {
    Cursor cursor{};
    cursor.last.fill(&head_);
    cursor.last[0] = descend(op, key, [&](unsigned level, Node* last, unsigned run, bool /*found*/) {
      cursor.last[level] = last;
      cursor.run[level] = run;
      return true;
    });
    return cursor;
  }

  // Moves the cursor past the list's next node. Of three in a row that are equally tall the middle one is raised, which
  // may make three on the level above. It enters the index only if admit(it) agrees.
  template <class Admit>
  void pass(auto& op, Cursor& cursor, Node* node, Admit admit) {
    unsigned level = 0;
    for (; level < node->height; ++level) {
      cursor.last[level] = node;
      cursor.run[level] = 0;
    }
    for (;; ++level) {
      node = std::exchange(cursor.last[level], node);
      if (++cursor.run[level] < 3 || level == kWheelSlots || (level == 0 && !admit(*node))) return;
      cursor.run[level] = 1;
      raise(op, *cursor.last[level + 1], *node);
    }
  }

  // Takes the list's next node out of the index. A search that stands on it goes on along the list.
  void take_out(auto& op, const Cursor& cursor, Node& node) {
    for (; node.height != 0; --node.height) {
      const unsigned slot = slot_of(op.follow(zero_), node.height);
      op.redirect(cursor.last[node.height]->wheel[slot], op.follow(node.wheel[slot]));
      op.redirect(node.wheel[slot], static_cast<Node*>(nullptr));
    }
  }

  // The rotation. Calls release(node) for each node that is no longer in the index.
  template <class Release>
  void drop_lowest_level(auto& op, Release release) {
    const std::uint64_t zero = op.follow(zero_);
    const unsigned slot = slot_of(zero, 1);
    for (Node* node = &head_; node != nullptr;) {
      Node* next = op.follow(node->wheel[slot]);
      op.redirect(node->wheel[slot], static_cast<Node*>(nullptr));
      if (node != &head_ && --node->height == 0) release(*node);
      node = next;
    }
    op.redirect(zero_, zero + 1);
    op.redirect(levels_, op.follow(levels_) - 1);
  }

  // Recovery: whatever the crash left of the index is forgotten, at the head and in every node.
  void forget() {
    levels_.store(0);
    forget(head_);
  }

  static void forget(Node& node) {
    for (auto& link : node.wheel) link.store(nullptr, std::memory_order_relaxed);
    node.height = 0;
  }

  // The nodes on a level from 1 up, when nothing is changing the index.
  std::size_t count(unsigned level) const {
    const unsigned slot = slot_of(zero_.load(), level);
    std::size_t nodes = 0;
    for (const Node* node = head_.wheel[slot].load(); node != nullptr; node = node->wheel[slot].load()) ++nodes;
    return nodes;
  }

 private:
  static unsigned slot_of(std::uint64_t zero, unsigned level) { return (zero + level - 1) % kWheelSlots; }

  // A node's key and its link are in different lines, and can be waited for together.
  static void prefetch(const Node* node, unsigned slot) {
    if (node == nullptr) return;
    machine::prefetch(&node->key_size);
    machine::prefetch(&node->wheel[slot]);
  }

  // Goes on down for as long as leave(level, last node, links taken, whether that node has the key) is true.
  template <class Leave>
  Node* descend(auto& op, std::string_view key, Leave leave) {
    Node* node = &head_;
    const Node* beyond = nullptr;  // the nearest that is known to have a greater key
    bool found = false;
    unsigned level = op.follow(levels_);
    for (unsigned slot = slot_of(op.follow(zero_), level); level > 0; --level) {
      const unsigned below = (slot == 0 ? kWheelSlots : slot) - 1;
      unsigned run = 0;
      for (; !found; ++run) {
        Node* next = op.follow(node->wheel[slot]);
        if (next == nullptr || next == beyond) break;
        prefetch(next, slot);
        prefetch(node->wheel[below].load(std::memory_order_relaxed), below);  // in case `next` is too far
        const int order = next->key().compare(key);
        if (order > 0) {
          beyond = next;
          break;
        }
        found = order == 0;
        node = next;
      }
      if (!leave(level, node, run, found)) break;
      slot = below;
    }
    return node;
  }

  void raise(auto& op, Node& before, Node& node) {
    const unsigned level = ++node.height;
    const unsigned slot = slot_of(op.follow(zero_), level);
    op.redirect(node.wheel[slot], op.follow(before.wheel[slot]));
    op.redirect(before.wheel[slot], &node);
    if (&before == &head_ && op.follow(levels_) < level) op.redirect(levels_, level);
  }

  Node head_;
  machine::Atomic<std::uint64_t> zero_{0};
  machine::Atomic<unsigned> levels_{0};
};

}  // namespace montage::detail
