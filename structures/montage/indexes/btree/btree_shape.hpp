// What is done to all of a BTree's nodes at once, while no operation is running.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include <montage/indexes/btree/btree_nodes.hpp>
#include <montage/policies/protection.hpp>
#include <montage/threads/parallel.hpp>

namespace montage::detail {

// Calls visit(link, depth) for each node, children first, so that it may free the node. The nodes above the leaves are
// dealt out in turn, each with its leaves, and the rest goes to part 0.
template <class Nodes, class Visit>
void walk_btree(typename Nodes::Link root, Visit visit, Share share = {}) {
  unsigned dealt = 0;
  const auto walk = [&](const auto& self, typename Nodes::Link link, std::size_t depth, bool mine) -> void {
    if (Nodes::has(link, Nodes::kInner)) {
      const auto& node = *Nodes::inner(link);
      if (!Nodes::has(node.links[0].peek(), Nodes::kInner)) {
        mine = dealt++ % share.parts == share.part;
        if (!mine) return;
      }
      for (unsigned index = 0; index < node.size(); ++index) machine::prefetch(node.links[index].peek().get());
      for (unsigned index = 0; index < node.size(); ++index) self(self, node.links[index].peek(), depth + 1, mine);
    }
    if (mine) visit(link, depth);
  };
  if (root.get() != nullptr) walk(walk, root, 0, share.part == 0);
}

// Builds a tree over ascending records, level by level, and returns its root. The nodes are three quarters full, so
// that the first updates split none. If it throws, it has made nothing.
template <class Policy, class Records>
auto load_btree(const Policy& policy, const BTreeNodes<Policy>& nodes, const Records& records, unsigned threads) {
  using Nodes = BTreeNodes<Policy>;
  using Operation = typename Policy::Operation;
  using Branch = typename Nodes::Branch;
  if (records.size() == 0) return typename Nodes::Link();

  std::vector<std::vector<Branch>> levels;
  // make(op, begin, end) makes the node for that range of the `below` things of the level below.
  const auto add_level = [&](std::size_t below, NodeLimits limits, unsigned its_threads, auto make) {
    const std::size_t fill = limits.most - limits.most / 4;
    std::vector<Branch>& level = levels.emplace_back((below + fill - 1) / fill);
    const std::size_t each = below / level.size();
    const auto start_of = [&](std::size_t index) { return index * each + std::min(index, below % level.size()); };
    in_parallel(its_threads, level.size(), [&](unsigned, std::size_t begin, std::size_t end) {
      Operation op = bounded_operation(policy);
      for (; begin < end; ++begin) level[begin] = make(op, start_of(begin), start_of(begin + 1));
    });
  };

  try {
    add_level(records.size(), nodes.leaf_limits(), threads, [&](Operation& op, std::size_t begin, std::size_t end) {
      std::array<RecordRef<Policy>, Nodes::kLeafCapacity> its{};
      for (std::size_t index = begin; index < end; ++index) its[index - begin] = records[index];
      const auto low = begin == 0 ? std::string_view() : separator_of(records[begin - 1]->key(), its[0].key());
      return Branch{low, nodes.make(op, std::span(its).first(end - begin))};
    });
    while (levels.back().size() > 1) {
      const std::span<const Branch> below = levels.back();
      const unsigned its_threads = levels.size() == 1 ? threads : 1;
      add_level(below.size(), nodes.inner_limits(), its_threads,
                [&](Operation& op, std::size_t begin, std::size_t end) {
                  return Branch{below[begin].low, nodes.make(op, below.subspan(begin, end - begin))};
                });
    }
  } catch (...) {
    Operation op = bounded_operation(policy);
    for (const auto& level : levels) {
      for (const Branch& branch : level) {
        if (branch.link.get() != nullptr) Nodes::discard(op, branch.link);
      }
    }
    throw;
  }
  return nodes.as_root(levels.back()[0].link);
}

}  // namespace montage::detail
