#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <limits>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/classic/tree/tree_shape.hpp>
#include <montage/error.hpp>
#include <montage/parts/key_order.hpp>
#include <montage/parts/when.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/survivors.hpp>

namespace montage {

// Natarajan and Mittal's lock-free binary search tree (PPoPP 2014). Only recovery balances it, so keys that arrive in
// order make it a list.
template <class Policy>
class Tree : public detail::MapWrites<Tree<Policy>> {
  friend detail::MapWrites<Tree>;
  static_assert(check_lock_free_policy<Policy>() && check_traverses<Policy>() && check_loads<Policy>());
  static_assert(MakesKeyedNodes<Policy>,
                "this policy's Operation needs make_keyed: see MakesKeyedNodes in montage/policies/concepts.hpp");
  using Operation = typename Policy::Operation;
  using Node = detail::TreeNode<Policy>;
  using Edge = typename Node::Edge;

 public:
  explicit Tree(Policy policy) : policy_(policy), root_(policy_, 1) { policy_.open(*this); }
  Tree(const Tree&) = delete;
  Tree& operator=(const Tree&) = delete;
  ~Tree() { policy_.close(*this); }

  // `get` and `remove` call read(value) if the key is there. The bytes last until it returns.
  template <class Read>
  bool get(std::string_view key, Read read) {
    Operation op(policy_);
    const Path at = seek(op, key);
    const bool found = at.leads_to(key);
    if (found) read(at.leaf->record->value());
    return found;
  }

  // The flag only decides which remover wins. The item is there until some thread splices its leaf out.
  template <class Read>
  bool remove(std::string_view key, Read read) {
    Operation op(policy_);
    for (Path at = seek(op, key); at.leads_to(key); at = seek(op, key)) {
      if constexpr (AllocatesToDetach<Policy>) op.make_room_to_detach();
      if (at.leaf.marks() != 0) {
        splice(op, at, key);
      } else if (op.cas(*at.edge, at.leaf, at.leaf.with(kFlag))) {
        const Node* leaf = at.leaf.get();
        at.leaf = at.leaf.with(kFlag);
        while (at.leaf.get() == leaf && !splice_own(op, at, key)) at = seek(op, key);
        read(leaf->record->value());
        return true;
      }
    }
    return false;
  }

  // Calls visit(const Record&) for up to `limit` items in ascending order from `from`, and returns how many. Not a
  // snapshot: each was there at some time during the scan, and none is passed over that was there throughout.
  template <class Visit>
  std::size_t scan(std::string_view from, std::size_t limit, Visit visit) {
    Operation op(policy_);
    std::vector<const Node*> left_turns;
    std::size_t count = 0;
    for (const Edge* edge = &root_[0]; count < limit;) {
      const Edge* entry = edge;
      const Node* node = op.traverse(*edge).get();
      for (; Node::is_inner(node); node = op.traverse(*edge).get()) {
        const bool left = from < node->key();
        if (left) left_turns.push_back(node);
        entry = std::exchange(edge, left ? &node->left : &node->right);
      }
      arrive(op, *entry, *edge);
      // A splice widens the range of a subtree that is still ahead, which may then gain keys that are behind.
      if (node != nullptr && (count == 0 ? node->key() >= from : node->key() > from)) {
        visit(*node->record);
        from = node->key();
        ++count;
      }
      if (left_turns.empty()) break;
      edge = &left_turns.back()->right;
      left_turns.pop_back();
    }
    return count;
  }

  template <class Visit>
  void for_each(Visit visit) {
    scan({}, std::numeric_limits<std::size_t>::max(), visit);
  }

  // The rest is for when no operation is running.

  // The inner nodes on the longest path.
  std::size_t height() const {
    std::size_t most = 0;
    detail::walk_tree(root_[0].peek(), [&](Marked<Node>, std::size_t depth) { most = std::max(most, depth); });
    return most;
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    const auto visit_node = [&](Marked<Node> edge, std::size_t /*depth*/) {
      const Node* node = edge.get();
      if (node == nullptr) return;
      if (const Record* record = node->record) visit(record);
      visit(node);
    };
    detail::walk_tree(root_[0].peek(), visit_node, share);
  }

  void rebuild(const Survivors& survivors) {
    const detail::KeyOrder records(survivors);
    std::vector<Node*> leaves(records.size() + 1);
    try {
      survivors.in_parallel([&](unsigned, std::size_t begin, std::size_t end) {
        Operation op(policy_);
        for (std::size_t index = begin; index < end; ++index) {
          const Record* record = records[index];
          leaves[index + 1] = op.template make_keyed<Node>(record->key(), record);
        }
      });
      root_[0].init(detail::balanced_tree(policy_, leaves, survivors.threads()));
    } catch (...) {
      Operation op(policy_);
      for (const Node* node : leaves) {
        if (node != nullptr) op.discard(node);
      }
      throw;
    }
  }

  // Flagged leaves must go, not stay: a splice that the crash undid may have been seen from far below, where nobody
  // writes it back. Until they have gone, a search that they lead astray ends at one of them.
  void repair() {
    Survey found = survey();
    if (!found.flagged.empty()) {
      Operation op(policy_);
      for (const Node* leaf : found.flagged) {
        const std::string_view key = leaf->key();
        for (Path at = seek(op, key); at.leaf.marks() != 0; at = seek(op, key)) splice(op, at, key);
      }
      found = survey();
    }
    if (found.height > 2 * static_cast<std::size_t>(std::bit_width(found.inner.size()))) rebalance(found);
  }

 private:
  // Either mark freezes an edge.
  static constexpr unsigned kFlag = 1;  // its leaf is to go
  static constexpr unsigned kTag = 2;   // the node that it leaves is to go, because the other edge is flagged

  // The end of a search. `top` is the last untagged edge above the parent, and leads to `successor`.
  struct Path {
    bool leads_to(std::string_view key) const { return leaf.get() != nullptr && leaf->key() == key; }

    Edge* top;
    Node* successor;
    Node* parent;
    Edge* edge;
    Marked<Node> leaf;  // what *edge held
  };

  struct Survey {
    std::vector<Node*> leaves;
    std::vector<Node*> inner;
    std::vector<Node*> flagged;
    std::size_t height = 0;
  };

  static Edge& towards(Node& node, std::string_view key) { return key < node.key() ? node.left : node.right; }
  static Edge& other(Node& node, const Edge& edge) { return &edge == &node.left ? node.right : node.left; }

  // An insertion attaches two levels at once, so a leaf depends on two edges.
  static void arrive(Operation& op, const Edge& entry, const Edge& edge) {
    if (&entry != &edge) op.arrive(entry);
    op.arrive(edge);
  }

  Path seek(Operation& op, std::string_view key) const {
    Edge* entry = &root_[0];
    Path at{entry, nullptr, nullptr, entry, op.traverse(*entry)};
    while (Node::is_inner(at.leaf.get())) {
      at.parent = at.leaf.get();
      if ((at.leaf.marks() & kTag) == 0) {
        at.top = at.edge;
        at.successor = at.parent;
      }
      // Both children start on their way while the keys are compared.
      machine::prefetch(at.parent->left.peek().get());
      machine::prefetch(at.parent->right.peek().get());
      entry = std::exchange(at.edge, &towards(*at.parent, key));
      at.leaf = op.traverse(*at.edge);
    }
    arrive(op, *entry, *at.edge);
    return at;
  }

  bool store(std::string_view key, std::string_view value, detail::When when) {
    Operation op(policy_);
    Draft<Operation, const Record> record(op);
    Draft<Operation, Node> leaf(op);
    while (true) {
      const Path at = seek(op, key);
      const bool found = at.leads_to(key);
      if (detail::rules_out(when, found)) return !found;
      if (at.leaf.marks() != 0) {
        Operation helper(policy_);  // a splice by `op` would commit the new record
        splice(helper, at, key);
        continue;
      }
      if (!leaf) {
        record.hold(op.make_record(key, value));
        leaf.hold(op.template make_keyed<Node>(key, record.get()));
        op.seal(leaf.get());
      }
      if (found ? replace_leaf(op, at, leaf.get()) : add_leaf(op, at, leaf.get())) {
        record.release();
        leaf.release();
        if (found) retire_leaf(op, at.leaf.get());
        return !found;
      }
    }
  }

  static bool add_leaf(Operation& op, const Path& at, Node* leaf) {
    Node* left = at.leaf.get();
    Node* right = leaf;
    if (left != nullptr && right->key() < left->key()) std::swap(left, right);
    Draft<Operation, Node> inner(op, op.template make_keyed<Node>(right->key()));
    inner->left.init(left);
    inner->right.init(right);
    op.seal(inner.get());
    return op.lin_cas(*at.edge, at.leaf, inner.get()) && inner.release() != nullptr;
  }

  static bool replace_leaf(Operation& op, const Path& at, Node* leaf) {
    op.detach(at.leaf->record);
    return op.lin_cas(*at.edge, at.leaf, leaf);
  }

  // The paper's cleanup, for a path that ends in a marked edge: moves the sibling of the parent's flagged leaf up to
  // `top`. That cuts out every node from the successor to the parent, and removes the flagged leaf of each.
  static bool splice(Operation& op, const Path& at, std::string_view key) {
    const bool flagged = (at.leaf.marks() & kFlag) != 0;
    Edge& opposite = other(*at.parent, *at.edge);
    Node* const last_leaf = flagged ? at.leaf.get() : op.load(opposite).get();
    const Marked<Node> sibling = flagged ? tag(op, opposite) : at.leaf;
    const auto for_each_cut = [&](auto visit) {
      for (Node* node = at.successor; node != at.parent;) {
        Edge& onward = towards(*node, key);
        visit(node, op.load(other(*node, onward)).get());
        node = op.load(onward).get();
      }
      visit(at.parent, last_leaf);
    };
    for_each_cut([&](Node* /*inner*/, Node* leaf) { op.detach(leaf->record); });
    if (!op.lin_cas(*at.top, at.successor, {sibling.get(), sibling.marks() & kFlag})) return false;
    for_each_cut([&](Node* inner, Node* leaf) {
      op.retire(inner);
      retire_leaf(op, leaf);
    });
    return true;
  }

  // A flag cannot be taken back. So a remover whose splice needs more room than it set aside waits for the other
  // removers on its path, unless room turns up. On a full heap, that is not lock-free.
  static bool splice_own(Operation& op, const Path& at, std::string_view key) {
    try {
      return splice(op, at, key);
    } catch (const HeapFull&) {
      machine::relax();
      return false;
    }
  }

  // Returns what the edge holds from now on, but for the tag.
  static Marked<Node> tag(Operation& op, Edge& edge) {
    while (true) {
      const Marked<Node> seen = op.load(edge);
      if ((seen.marks() & kTag) != 0 || op.cas(edge, seen, seen.with(kTag))) return seen;
    }
  }

  static void retire_leaf(Operation& op, Node* leaf) {
    const Record* record = leaf->record;
    op.retire(record);
    op.retire(leaf);
  }

  Survey survey() const {
    Survey found;
    detail::walk_tree(root_[0].peek(), [&](Marked<Node> edge, std::size_t depth) {
      (Node::is_inner(edge.get()) ? found.inner : found.leaves).push_back(edge.get());
      if ((edge.marks() & kFlag) != 0) found.flagged.push_back(edge.get());
      found.height = std::max(found.height, depth);
    });
    return found;
  }

  // New inner nodes take over the leaves by one CAS, so a crash leaves one whole tree or the other.
  void rebalance(const Survey& found) {
    Node* root = nullptr;
    try {
      root = detail::balanced_tree(policy_, found.leaves, policy_.runtime().options().recovery_threads);
    } catch (const HeapFull&) {
      return;  // a tree that is out of balance is still correct
    }
    Operation op(policy_);
    op.cas(root_[0], found.inner.front(), root);
    for (Node* node : found.inner) op.retire(node);
  }

  Policy policy_;
  typename Policy::template Roots<Edge> root_;
};

}  // namespace montage
