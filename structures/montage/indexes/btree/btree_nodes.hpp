#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>
#include <span>
#include <string_view>

#include <montage/indexes/btree/btree_keys.hpp>
#include <montage/indexes/record_ref.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

// How many records a leaf should have, or children an inner node. One that has fewer or more is a misfit.
struct NodeLimits {
  unsigned least;
  unsigned most;
};

// A BTree's nodes, and the making of them. Nothing in a node ever changes but an inner one's links.
template <class Policy>
class BTreeNodes {
  using Operation = typename Policy::Operation;
  using Ref = RecordRef<Policy>;

 public:
  // With room for one too many.
  static constexpr unsigned kLeafCapacity = 16;
  static constexpr unsigned kInnerCapacity = 32;

  struct Node {};
  using Link = Marked<Node>;
  using Word = typename Policy::template Word<Node>;

  // The marks of a link.
  static constexpr unsigned kInner = 1;   // or else it leads to a leaf
  static constexpr unsigned kMisfit = 2;  // of the node that it leads to; a root may have too few
  static constexpr unsigned kFrozen = 4;  // for good, because the node that it leaves is to be replaced

  static bool has(Link link, unsigned marks) { return (link.marks() & marks) != 0; }
  static Link without(Link link, unsigned marks) { return {link.get(), link.marks() & ~marks}; }

  // A child, and the least key that it may hold. That of a node's first child is not kept.
  struct Branch {
    std::string_view low;
    Link link;
  };

  // All leaves are of one size, so the one that an update frees has room for the next one's copy, even in a full heap.
  struct Leaf : Node {
    explicit Leaf(std::span<const Ref> its)
        : record_bytes(its.empty() ? 0 : its.back().bytes()),
          keys(static_cast<unsigned>(its.size()), [&](unsigned index) { return its[index].key(); }) {
      for (std::size_t index = 0; index < its.size(); ++index) records[index] = its[index].plain();
    }

    static std::size_t bytes() { return sizeof(Leaf); }
    unsigned size() const { return keys.size(); }
    Ref record(unsigned index) const { return static_cast<typename Ref::Plain>(records[index]); }

    [[gnu::always_inline]] KeyPosition find(std::string_view key, std::size_t agreed) const {
      return keys.find(key, agreed, [this](unsigned index) { return record(index).key(); });
    }

    std::size_t record_bytes;  // of the latest, as a guess at the others'
    KeySummary<kLeafCapacity> keys;
    std::array<typename Ref::Stored, kLeafCapacity> records{};
  };

  // It is followed by the offset of each separator, that of their end, and the separators.
  class Inner : public Node {
   public:
    explicit Inner(std::span<const Branch> branches)
        : bytes_(bytes_for(branches)),
          keys_(static_cast<unsigned>(branches.size() - 1), [&](unsigned index) { return branches[index + 1].low; }) {
      auto* start = reinterpret_cast<char*>(this);
      std::size_t offset = sizeof(Inner) + size() * sizeof offset;
      for (unsigned index = 0; index < size(); ++index) {
        links[index].init(branches[index].link);
        if (index != 0) offset += branches[index].low.copy(start + offset, std::string_view::npos);
        std::memcpy(start + sizeof(Inner) + index * sizeof offset, &offset, sizeof offset);
      }
    }

    static std::size_t bytes_for(std::span<const Branch> branches) {
      std::size_t bytes = sizeof(Inner) + branches.size() * sizeof(std::size_t);
      for (const Branch& branch : branches.subspan(1)) bytes += branch.low.size();
      return machine::lines_for(bytes) * machine::kLineSize;
    }

    std::size_t bytes() const { return bytes_; }
    unsigned size() const { return keys_.size() + 1; }

    // Between children `index` and `index + 1`.
    std::string_view separator(unsigned index) const {
      const auto* start = reinterpret_cast<const char*>(this);
      std::array<std::size_t, 2> offsets;
      std::memcpy(offsets.data(), start + sizeof(Inner) + index * sizeof(std::size_t), sizeof offsets);
      return {start + offsets[0], offsets[1] - offsets[0]};
    }

    // All that can be in this node agrees with `key` in `agreed` bytes, which is raised to hold for the child.
    [[gnu::always_inline]] unsigned child_for(std::string_view key, std::size_t& agreed) const {
      const KeyPosition at = keys_.find(key, agreed, [this](unsigned index) { return separator(index); });
      const unsigned child = at.index + at.found;
      if (child != 0 && child != keys_.size()) agreed = keys_.prefix_size();  // it lies between two separators
      return child;
    }

   private:
    std::size_t bytes_;
    KeySummary<kInnerCapacity> keys_;

   public:
    std::array<Word, kInnerCapacity> links;
  };

  static Leaf* leaf(Link link) { return static_cast<Leaf*>(link.get()); }
  static Inner* inner(Link link) { return static_cast<Inner*>(link.get()); }

  // Returns work(the node, as its own type).
  static auto with_node(Link link, auto work) { return has(link, kInner) ? work(inner(link)) : work(leaf(link)); }

  static unsigned size_of(Link link) {
    return with_node(link, [](const auto* node) { return node->size(); });
  }

  // No node is to be wider than `width`, as far as a tree allows.
  explicit BTreeNodes(std::size_t width)
      : leaves_(limits_for(width, 1, kLeafCapacity)), inner_nodes_(limits_for(width, 2, kInnerCapacity)) {}

  NodeLimits leaf_limits() const { return leaves_; }
  NodeLimits inner_limits() const { return inner_nodes_; }
  NodeLimits limits_of(Link link) const { return has(link, kInner) ? inner_nodes_ : leaves_; }
  bool too_wide(Link link) const { return size_of(link) > limits_of(link).most; }
  Link as_root(Link link) const { return too_wide(link) ? link : without(link, kMisfit); }

  // These return sealed nodes, and may throw HeapFull.

  Link make(Operation& op, std::span<const Ref> records) const {
    return finish(op, op.template make_sized<Leaf>(sizeof(Leaf), records), leaves_, 0);
  }

  Link make(Operation& op, std::span<const Branch> branches) const {
    return finish(op, op.template make_sized<Inner>(Inner::bytes_for(branches), branches), inner_nodes_, kInner);
  }

  // A copy of `old`, which may be null, in which `key` has `record`, or none if that is null.
  Link make_changed(Operation& op, const Leaf* old, KeyPosition at, std::string_view key, Ref record) const {
    if (!at.has_prefix) [[unlikely]] {
      return make_widened(op, old, at.index, record);
    }
    Leaf* copy = op.template make_sized<Leaf>(sizeof(Leaf), *old);
    const auto* from = old->records.data() + at.index;
    const auto* end = old->records.data() + old->size();
    auto* to = copy->records.data() + at.index;
    if (record == nullptr) {
      copy->keys.erase(at.index);
      std::copy(from + 1, end, to);
    } else {
      *to = record.plain();
      copy->record_bytes = record.bytes();
      if (!at.found) {
        copy->keys.insert(at.index, key);
        std::copy(from, end, to + 1);
      }
    }
    return finish(op, copy, leaves_, 0);
  }

  static void discard(Operation& op, Link link) {
    with_node(link, [&](auto* node) { op.discard(node); });
  }

  static void retire(Operation& op, Link link) {
    with_node(link, [&](auto* node) { op.retire(node); });
  }

 private:
  // A quarter, so that a node that has just been split or joined is far from either.
  static NodeLimits limits_for(std::size_t width, unsigned fewest, unsigned capacity) {
    const auto most = static_cast<unsigned>(std::clamp<std::size_t>(width, 2 * fewest - 1, capacity - 1));
    return {std::max(fewest, (most + 1) / 4), most};
  }

  static Link finish(Operation& op, auto* node, NodeLimits limits, unsigned kind) {
    op.seal(node);
    return {node, node->size() < limits.least || node->size() > limits.most ? kind | kMisfit : kind};
  }

  // For a new key that shortens the prefix, and so changes every slice.
  [[gnu::noinline]] Link make_widened(Operation& op, const Leaf* old, unsigned place, Ref record) const {
    const unsigned size = old == nullptr ? 0 : old->size();
    std::array<Ref, kLeafCapacity> records{};
    for (unsigned index = 0; index < size; ++index) {
      machine::prefetch(old->record(index).address());
      records[index + (index >= place)] = old->record(index);
    }
    records[place] = record;
    return make(op, std::span(records).first(size + 1));
  }

  NodeLimits leaves_;
  NodeLimits inner_nodes_;
};

}  // namespace montage::detail
