// A Tree's nodes, and what is done to all of them at once while no operation is running.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include <montage/policies/policy.hpp>
#include <montage/threads/parallel.hpp>

namespace montage::detail {

// Items are in the leaves. An inner node has two children, and keys below its own are on the left. The leftmost leaf is
// null: it stands for minus infinity, and sees to it that every other leaf has a parent.
// With a key of 32 bytes, a node is one cache line.
template <class Policy>
struct TreeNode : Keyed<TreeNode<Policy>> {
  using Edge = typename Policy::template Word<TreeNode>;

  explicit TreeNode(std::size_t its_key_size, const Record* its_record = nullptr)
      : record(its_record), key_size(static_cast<std::uint32_t>(its_key_size)) {}

  static bool is_inner(const TreeNode* node) { return node != nullptr && node->record == nullptr; }

  Edge left;
  Edge right;
  typename Policy::template Pointer<const Record> record;
  std::uint32_t key_size;
};

// Calls visit(edge's value, depth) for each edge, parents first and left before right. `visit` may free the node.
// The subtrees at a fixed depth are dealt out in turn, and what is above them goes to part 0.
template <class Node, class Visit>
void walk_tree(Marked<Node> root, Visit visit, Share share = {}) {
  constexpr std::size_t kDealtDepth = 8;
  struct Step {
    Marked<Node> edge;
    std::size_t depth;
  };
  std::vector<Step> ahead{{root, 0}};
  for (unsigned dealt = 0; !ahead.empty();) {
    const auto [edge, depth] = ahead.back();
    ahead.pop_back();
    if (depth == kDealtDepth && dealt++ % share.parts != share.part) continue;
    if (Node::is_inner(edge.get())) {
      for (const Marked<Node> child : {edge->right.peek(), edge->left.peek()}) {
        machine::prefetch(child.get());
        ahead.push_back({child, depth + 1});
      }
    }
    if (depth >= kDealtDepth || share.part == 0) visit(edge, depth);
  }
}

// Puts new, sealed inner nodes over `leaves`, which begin with the null one and ascend, and returns the root of a tree
// of the least possible height. If it throws, it has made nothing.
//
// Inner node i lies between leaves i - 1 and i, and the more zeros i ends in, the higher it is. So every thread knows
// the children of its own nodes.
template <class Policy, class Node>
Node* balanced_tree(const Policy& policy, const std::vector<Node*>& leaves, unsigned threads) {
  using Operation = typename Policy::Operation;
  const std::size_t count = leaves.size() - 1;
  std::vector<Node*> inner(leaves.size());
  const auto for_each_inner = [&](auto work) {
    in_parallel(threads, count, [&](unsigned, std::size_t begin, std::size_t end) {
      Operation op(policy);
      for (std::size_t index = begin + 1; index <= end; ++index) work(op, index);
    });
  };
  try {
    for_each_inner([&](Operation& op, std::size_t i) { inner[i] = op.template make_keyed<Node>(leaves[i]->key()); });
    for_each_inner([&](Operation& op, std::size_t i) {
      const std::size_t to_left = (std::size_t{1} << std::countr_zero(i)) / 2;
      const std::size_t to_right = std::min(to_left, std::bit_floor(count - i));
      inner[i]->left.init(to_left == 0 ? leaves[i - 1] : inner[i - to_left]);
      inner[i]->right.init(to_right == 0 ? leaves[i] : inner[i + to_right]);
      op.seal(inner[i]);
    });
  } catch (...) {
    Operation op(policy);
    for (const Node* node : inner) {
      if (node != nullptr) op.discard(node);
    }
    throw;
  }
  return inner[std::bit_floor(count)];
}

}  // namespace montage::detail
