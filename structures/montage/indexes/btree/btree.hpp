#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <new>
#include <string_view>
#include <vector>

#include <montage/error.hpp>
#include <montage/indexes/btree/btree_nodes.hpp>
#include <montage/indexes/btree/btree_repair.hpp>
#include <montage/indexes/btree/btree_shape.hpp>
#include <montage/indexes/indexed_map.hpp>
#include <montage/memory/mapped_vector.hpp>
#include <montage/parts/key_order.hpp>
#include <montage/parts/read_ahead.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/protection.hpp>

namespace montage {
namespace detail {

// An update swaps a changed copy of a leaf into its parent. If that leaves the leaf too wide or too narrow, the updater
// then repairs the path to it, from the top down. Searches only read, and ignore all repairs: a node's range of keys
// never changes, and a frozen link leads to what was current when it froze. All leaves are equally deep.
//
// A crash leaves what stalled threads would, so recovery has nothing to mend.
template <class Policy>
class BTreeIndex {
  static_assert(MakesSizedNodes<Policy>,
                "this policy's Operation needs make_sized: see MakesSizedNodes in montage/policies/concepts.hpp");
  using Operation = typename Policy::Operation;
  using Ref = RecordRef<Policy>;
  using Nodes = BTreeNodes<Policy>;
  using Link = typename Nodes::Link;
  using Word = typename Nodes::Word;
  using Leaf = typename Nodes::Leaf;
  using Inner = typename Nodes::Inner;

 public:
  static constexpr bool kOrdered = true;

  struct Place {
    Ref ref;
    std::string_view key;
    KeyPosition in_leaf;
    Word* word;
    Link link;  // what *word held; null in an empty tree
  };

  BTreeIndex(const Policy& policy, std::size_t width) : nodes_(width), roots_(policy, 1), root_(roots_[0]) {
    machine::name_lines("btree root", root_);
  }

  static std::string_view aim(std::string_view key) { return key; }

  Place locate(Operation& op, std::string_view key, bool wants_value) const {
    const Path path = descend(op, key, 0);
    arrive(op, path.word, path.one_up, path.two_up);
    Place at{nullptr, key, {}, path.word, path.link};
    if (const Leaf* leaf = Nodes::leaf(path.link)) {
      at.in_leaf = leaf->find(key, path.agreed);
      if (at.in_leaf.found) at.ref = leaf->record(at.in_leaf.index);
      if (at.in_leaf.found && wants_value) read_ahead(at.ref.address(), leaf->record_bytes);
    }
    return at;
  }

  template <class Swing>
  bool replace(Operation& op, const Place& at, Ref record, Swing swing) {
    const bool overflows = at.ref == nullptr && Nodes::has(at.link, Nodes::kMisfit) && nodes_.too_wide(at.link);
    if (overflows || Nodes::has(at.link, Nodes::kFrozen)) [[unlikely]] {
      repair_path(op, at.key);
      return false;
    }
    Leaf* old = Nodes::leaf(at.link);
    const bool is_root = at.word == &root_;
    Link link;
    if (!is_root || record != nullptr || old->size() > 1) {
      link = nodes_.make_changed(op, old, at.in_leaf, at.key, record);
      if (is_root) link = nodes_.as_root(link);
    }
    Draft<Operation, Leaf> copy(op, Nodes::leaf(link));
    if (!swing(*at.word, at.link, link)) return false;
    copy.release();
    if (old != nullptr) op.retire(old);
    if (Nodes::has(link, Nodes::kMisfit)) [[unlikely]] {
      repair_path_if_there_is_room(op, at.key);
    }
    return true;
  }

  // Each leaf has an operation of its own, so that a long scan holds nothing back, and a search of its own, because
  // `visit` may have done anything meanwhile. For the same reason a leaf that changes is left at once.
  template <class Visit>
  void scan(const Policy& policy, std::string_view from, Visit visit) const {
    for (Bookmark bookmark;;) {
      Operation op = bounded_operation(policy);
      const Path path = descend(op, from, 0);
      arrive(op, path.word, path.one_up, path.two_up);
      const Leaf* leaf = Nodes::leaf(path.link);
      if (leaf == nullptr) return;
      Ref last;
      bool goes_on = true;
      const bool is_current = scan_leaf(*leaf, leaf->find(from, path.agreed).index, [&](Ref ref) {
        goes_on = visit(last = ref);
        return goes_on && path.word->peek() == path.link && !Nodes::has(path.link, Nodes::kFrozen);
      });
      if (!goes_on || (is_current && path.last_fork == nullptr)) return;
      from = is_current ? bookmark.at(path.last_fork->separator(path.turn)) : bookmark.after(last.key());
    }
  }

  template <class Visit>
  void for_each(const Policy& policy, Visit visit) const {
    scan(policy, {}, [&](Ref ref) {
      visit(ref);
      return true;
    });
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share) const {
    const auto visit_node = [&](Link link, std::size_t /*depth*/) {
      if (Nodes::has(link, Nodes::kInner)) return visit(static_cast<const Inner*>(Nodes::inner(link)));
      const Leaf* leaf = Nodes::leaf(link);
      for (unsigned index = 0; index < leaf->size(); ++index) leaf->record(index).visit_record(visit);
      visit(leaf);
    };
    walk_btree<Nodes>(root_.peek(), visit_node, share);
  }

  void rebuild(const Policy& policy, const auto& survivors) {
    root_.init(load_btree(policy, nodes_, KeyOrder(survivors), survivors.threads()));
  }

  std::size_t repair(const Policy& policy) const {
    std::size_t items = 0;
    for_each(policy, [&](Ref) { ++items; });
    return items;
  }

  std::vector<std::vector<unsigned>> node_sizes() const {
    std::vector<std::vector<unsigned>> levels;
    walk_btree<Nodes>(root_.peek(), [&](Link link, std::size_t depth) {
      levels.resize(std::max(levels.size(), depth + 1));
      levels[depth].push_back(Nodes::size_of(link));
    });
    return levels;
  }

 private:
  // The end of a search. The root's word stands in for those that it lacks.
  struct Path {
    Word* word;  // the last that it read
    Word* one_up;
    Word* two_up;
    Word* three_up;
    Link link;                         // what *word held
    Link parent{};                     // and *one_up, if there is one
    const Inner* last_fork = nullptr;  // the lowest node in which it did not take the last child
    unsigned turn = 0;                 // the child that it took there
    std::size_t agreed = 0;            // leading bytes that the key shares with all that `link` can lead to
  };

  // A copy of a key, made without malloc and its locks.
  class Bookmark {
   public:
    std::string_view at(std::string_view key) { return after(key).substr(0, key.size()); }

    // The least key that is greater.
    std::string_view after(std::string_view key) {
      if (key.size() >= short_key_.size()) long_key_.resize(key.size() + 1);
      char* copy = key.size() < short_key_.size() ? short_key_.data() : long_key_.data();
      copy[key.copy(copy, key.size())] = '\0';
      return {copy, key.size() + 1};
    }

   private:
    std::array<char, 1024> short_key_;
    MappedVector<char> long_key_;
  };

  // Goes towards `key`, as far as a leaf or a link with one of the marks `stops`.
  [[gnu::always_inline]] Path descend(Operation& op, std::string_view key, unsigned stops) const {
    while (true) {
      Path path{&root_, &root_, &root_, &root_, op.traverse(root_)};
      while (covers_loads(op)) {
        if (Nodes::has(path.link, stops)) return path;
        if (!Nodes::has(path.link, Nodes::kInner)) {
          fetch(Nodes::leaf(path.link));
          return path;
        }
        Inner* node = Nodes::inner(path.link);
        fetch(node);
        const unsigned child = node->child_for(key, path.agreed);
        if (child + 1 < node->size()) {
          path.last_fork = node;
          path.turn = child;
        }
        path.three_up = path.two_up;
        path.two_up = path.one_up;
        path.one_up = path.word;
        path.word = &node->links[child];
        path.parent = path.link;
        path.link = op.traverse(*path.word);
      }
    }
  }

  // All of a node's lines are waited for together.
  template <class Node>
  [[gnu::always_inline]] static void fetch(const Node* node) {
#pragma GCC unroll 32
    for (std::size_t offset = 0; offset < sizeof(Node); offset += machine::kLineSize) {
      machine::prefetch(reinterpret_cast<const void*>(  // NOLINT(performance-no-int-to-ptr): the node may be null
          reinterpret_cast<std::uintptr_t>(node) + offset));
    }
  }

  // A repair attaches two levels at once, so a word depends on the two above it.
  void arrive(Operation& op, const Word* word, const Word* one_up, const Word* two_up) const {
    op.arrive(*word);
    if (word != &root_) op.arrive(*one_up);
    if (one_up != &root_) op.arrive(*two_up);
  }

  static bool scan_leaf(const Leaf& leaf, unsigned index, auto visit) {
    constexpr unsigned kLookAhead = 2;
    for (unsigned fetched = index; index < leaf.size(); ++index) {
      for (; fetched < std::min(index + 1 + kLookAhead, leaf.size()); ++fetched) {
        read_ahead(leaf.record(fetched).address(), leaf.record_bytes);
      }
      if (!visit(leaf.record(index))) return false;
    }
    return true;
  }

  // Until no link on the way to `key` is frozen or leads to a misfit. A try fails only if another thread has updated or
  // repaired something, and each update calls for a bounded number of repairs.
  [[gnu::noinline]] void repair_path(Operation& op, std::string_view key) {
    constexpr unsigned kFaults = Nodes::kMisfit | Nodes::kFrozen;
    for (Path path = descend(op, key, kFaults); Nodes::has(path.link, kFaults); path = descend(op, key, kFaults)) {
      arrive(op, path.one_up, path.two_up, path.three_up);
      const Link node = path.parent.get() != nullptr ? path.parent : path.link;
      BTreeRepair<Policy>(op, nodes_).attempt(*path.one_up, node, path.one_up == &root_);
    }
  }

  // A tree with a misfit is still correct, and the next update of that leaf tries again. A disk that fails while
  // room is sought is reported by the next sync.
  void repair_path_if_there_is_room(Operation& op, std::string_view key) {
    try {
      repair_path(op, key);
    } catch (const Error&) {           // NOLINT(bugprone-empty-catch)
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
    }
  }

  Nodes nodes_;
  typename Policy::template Roots<Word> roots_;
  Word& root_;
};

}  // namespace detail

inline constexpr std::size_t kFullWidth = std::numeric_limits<std::size_t>::max();

// A lock-free B+-tree: an ordered map that stays balanced in whatever order keys come and go. They may be of any
// length, and are ordered as unsigned bytes. It has the members of HashTable, and `scan`.
template <class Policy>
class BTree : public detail::IndexedMap<Policy, detail::BTreeIndex<Policy>> {
 public:
  // Narrow nodes are for tests, in which a few keys should make a deep tree.
  explicit BTree(Policy policy, std::size_t width = kFullWidth) : BTree::IndexedMap(policy, width) {}

  // When no operation is running: the children or records of each node, for each level from the root down.
  std::vector<std::vector<unsigned>> node_sizes() const { return this->core_.index.node_sizes(); }
};

}  // namespace montage
