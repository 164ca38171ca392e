#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <string_view>

#include <montage/indexes/btree/btree_nodes.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// One try to replace an inner node of a BTree by a copy in which its first misfit child is split, or joined with a
// neighbour. The keys and records stay as they are, so any thread may do it, and what is to be done follows from the
// node.
//
// The new nodes are made first, so that nothing is frozen for which there is no room. Then the links that they copied
// are frozen. If one had changed by then the try fails, and the next finds them all at rest.
template <class Policy>
class BTreeRepair {
  using Operation = typename Policy::Operation;
  using Ref = RecordRef<Policy>;
  using Nodes = BTreeNodes<Policy>;
  using Link = typename Nodes::Link;
  using Word = typename Nodes::Word;
  using Branch = typename Nodes::Branch;

 public:
  BTreeRepair(Operation& op, const Nodes& nodes) : op_(op), nodes_(nodes) {}
  BTreeRepair(const BTreeRepair&) = delete;
  BTreeRepair& operator=(const BTreeRepair&) = delete;
  ~BTreeRepair() {
    for (const Link link : made_.all()) Nodes::discard(op_, link);
  }

  // `link` is what `word` held: an inner node that fits, or a root that is too wide. May throw HeapFull.
  void attempt(Word& word, Link link, bool is_root) {
    Branches children;
    if (Nodes::has(link, Nodes::kMisfit)) {
      children.add({{}, link});  // of the root that is to be
    } else {
      take_apart({{}, link}, children);
      if (!covers_loads(op_)) return;
    }
    const Branches mended = mend_first_misfit(children.all());
    Link replacement = is_root && mended.size == 1 ? mended.items[0].link : make(mended.all());
    if (is_root) replacement = nodes_.as_root(replacement);
    if (!freeze() || !op_.cas(word, link, replacement)) return;
    made_.size = 0;
    for (const Link old : taken_apart_.all()) Nodes::retire(op_, old);
  }

 private:
  template <class T, std::size_t kCapacity>
  struct List {
    void add(const T& item) { items[size++] = item; }
    std::span<const T> all() const { return {items.data(), size}; }

    std::size_t size = 0;
    std::array<T, kCapacity> items;
  };

  struct Copied {
    Word* word;
    Link link;
  };

  using Branches = List<Branch, 2 * Nodes::kInnerCapacity>;
  using Records = List<Ref, 2 * Nodes::kLeafCapacity>;

  Branches mend_first_misfit(std::span<const Branch> children) {
    Branches mended;
    auto begin = std::ranges::find_if(children, [](Branch child) { return Nodes::has(child.link, Nodes::kMisfit); });
    auto end = begin;
    if (begin != children.end()) {
      ++end;
      if (children.size() > 1 && !nodes_.too_wide(begin->link)) end == children.end() ? --begin : ++end;
    }
    std::for_each(children.begin(), begin, [&](Branch child) { mended.add(child); });
    if (begin != end) {
      Nodes::has(begin->link, Nodes::kInner) ? regroup<Branches>({begin, end}, mended)
                                             : regroup<Records>({begin, end}, mended);
    }
    std::for_each(end, children.end(), [&](Branch child) { mended.add(child); });
    return mended;
  }

  // Puts the contents of one or two neighbours into one node, or into two if they need that.
  template <class Contents>
  void regroup(std::span<const Branch> neighbours, Branches& mended) {
    Contents contents;
    for (const Branch& neighbour : neighbours) take_apart(neighbour, contents);
    const auto all = contents.all();
    const std::size_t cut = all.size() > nodes_.limits_of(neighbours[0].link).most ? all.size() / 2 : all.size();
    mended.add({neighbours[0].low, make(all.first(cut))});
    if (cut != all.size()) mended.add({between(all[cut - 1], all[cut]), make(all.subspan(cut))});
  }

  static std::string_view between(const Branch& /*lower*/, const Branch& upper) { return upper.low; }
  static std::string_view between(Ref lower, Ref upper) { return separator_of(lower.key(), upper.key()); }

  void take_apart(const Branch& branch, Branches& children) {
    auto& node = *Nodes::inner(branch.link);
    for (unsigned index = 0; index < node.size(); ++index) {
      const Link link = op_.traverse(node.links[index]);
      copied_.add({&node.links[index], link});
      children.add({index == 0 ? branch.low : node.separator(index - 1), Nodes::without(link, Nodes::kFrozen)});
    }
    taken_apart_.add(branch.link);
    ends_.add(copied_.size);
  }

  void take_apart(const Branch& branch, Records& records) {
    const auto& leaf = *Nodes::leaf(branch.link);
    for (unsigned index = 0; index < leaf.size(); ++index) {
      machine::prefetch(leaf.record(index).address());
      records.add(leaf.record(index));
    }
    taken_apart_.add(branch.link);
  }

  Link make(auto contents) {
    made_.add(nodes_.make(op_, contents));
    return made_.all().back();
  }

  // Returns whether the links are as they were copied. A node is frozen whole, so that every search notices, and its
  // children only if it is as it was, so that all threads freeze the same ones.
  bool freeze() {
    std::size_t next = 0;
    for (const std::size_t end : ends_.all()) {
      bool unchanged = true;
      for (; next < end; ++next) unchanged &= freeze(copied_.items[next]);
      if (!unchanged) return false;
    }
    return true;
  }

  bool freeze(const Copied& copied) {
    Link link = copied.link;
    while (!Nodes::has(link, Nodes::kFrozen) && !op_.cas(*copied.word, link, link.with(Nodes::kFrozen))) {
      link = op_.traverse(*copied.word);
    }
    if (Nodes::has(link, Nodes::kFrozen)) op_.arrive(*copied.word);
    return link.with(Nodes::kFrozen) == copied.link.with(Nodes::kFrozen);
  }

  static constexpr std::size_t kMostNodes = 3;  // the node and two children

  Operation& op_;
  const Nodes& nodes_;
  List<Link, kMostNodes> made_;
  List<Link, kMostNodes> taken_apart_;
  List<Copied, kMostNodes * Nodes::kInnerCapacity> copied_;
  List<std::size_t, kMostNodes> ends_;  // of each node's part of `copied_`
};

}  // namespace montage::detail
