#pragma once

#include <cstddef>
#include <cstdint>

#include <montage/classic/skip_list/wheel_index.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

// A node of a SkipList, and its way out of the list. With a key of 32 bytes, all but the wheel is in one cache line.
template <class Policy>
struct SkipNode : Keyed<SkipNode<Policy>> {
  using Operation = typename Policy::Operation;
  using Link = typename Policy::template Word<SkipNode>;

  // Goes on the empty `value` and then on `next`, before the node is unlinked. It freezes the word.
  static constexpr unsigned kDying = 1;

  explicit SkipNode(std::size_t its_key_size = 0, const Record* record = nullptr)
      : key_size(static_cast<std::uint32_t>(its_key_size)) {
    value.init(record);
  }

  // Makes the node a dying one, if it is empty and not in the index.
  bool condemn(Operation& op) {
    if (op.follow(reserved) || !op.claim(reserved)) return false;
    if (op.cas(value, nullptr, {nullptr, kDying})) return true;
    op.redirect(reserved, false);
    return false;
  }

  // One try, for a dying node. `entry` is the link to `before`, unless that is known to be durable.
  void unlink(Operation& op, const Link* entry, SkipNode& before) {
    if (entry != nullptr) op.arrive(*entry);
    op.arrive(before.next);
    Marked<SkipNode> after = op.load(next);
    while (after.marks() != kDying && !op.cas(next, after, after.with(kDying))) after = op.load(next);
    if (op.cas(before.next, this, after.get())) op.retire(this);
  }

  Wheel<SkipNode> wheel{};
  Link next;
  typename Policy::template Word<const Record> value;  // null: the item is removed, and the node may be used again
  std::uint32_t key_size;
  std::uint8_t height = 0;
  machine::Atomic<bool> reserved{false};  // for the index or for unlinking, which exclude each other
};

}  // namespace montage::detail
