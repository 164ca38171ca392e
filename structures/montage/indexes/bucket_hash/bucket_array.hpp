#pragma once

#include <array>
#include <cstddef>
#include <type_traits>

#include <montage/policies/policy.hpp>

namespace montage::detail {

// An array of buckets that takes memory as it is used, 16 KB at a time, and gives none back. The first few are among
// the roots, and the rest are the leaves of a radix tree of three levels. A bucket starts as zeros.
template <class Policy, class Bucket>
class BucketArray {
  using Operation = typename Policy::Operation;

 public:
  BucketArray(Policy& policy, bool miniature)
      : roots_(policy, 1),
        root_(roots_[0]),
        bits_(miniature ? kMiniatureBits : kBits),
        first_(miniature ? 2 : kFirst) {}

  // There is room for 2 to this power.
  unsigned most_depth() const { return kTopBits + 3 * bits_; }

  // Null if it has not been made. It needs no operation, since a link is set once and its target stays.
  [[gnu::always_inline]] Bucket* find(std::size_t index) const {
    if (index < first_) return &root_.first[index];
    Link<Link<Bucket>>* upper = root_.top[index >> 3 * bits_].peek().get();
    Link<Bucket>* lower = upper == nullptr ? nullptr : upper[digit(index, 2)].peek().get();
    Bucket* buckets = lower == nullptr ? nullptr : lower[digit(index, 1)].peek().get();
    return buckets == nullptr ? nullptr : buckets + digit(index, 0);
  }

  // The way to it is durable before the operation's next CAS.
  Bucket& make(Operation& op, std::size_t index) {
    if (index < first_) return root_.first[index];
    auto* upper = make_behind(op, root_.top[index >> 3 * bits_]);
    auto* lower = make_behind(op, upper[digit(index, 2)]);
    return make_behind(op, lower[digit(index, 1)])[digit(index, 0)];
  }

  // The rest is for when no operation is running.

  // Calls visit(index, bucket) in ascending order.
  void for_each(auto visit, Share share = {}) const {
    if (share.part == 0) {
      for (std::size_t index = 0; index < first_; ++index) visit(index, root_.first[index]);
    }
    walk([&]<class T>(std::size_t number, T* items) {
      if constexpr (std::is_same_v<T, Bucket>) {
        if (number % share.parts != share.part) return;
        for (std::size_t index = number == 0 ? first_ : number << bits_; index < (number + 1) << bits_; ++index) {
          visit(index, items[digit(index, 0)]);
        }
      }
    });
  }

  // `visit` may free them.
  void for_each_node(auto visit, Share share) const {
    walk([&]<class T>(std::size_t number, T* items) {
      if (number % share.parts != share.part) return;
      with_node_type<T>([&]<class Its>(Its*) { visit(reinterpret_cast<const Its*>(items)); });
    });
  }

 private:
  static constexpr unsigned kBits = 8;
  static constexpr unsigned kMiniatureBits = 1;
  static constexpr unsigned kTopBits = 6;
  static constexpr std::size_t kFirst = 8;

  // To the first item of a Node.
  template <class T>
  using Link = typename Policy::template Word<T>;

  template <class T, unsigned kItsBits>
  struct Node {
    std::array<T, std::size_t{1} << kItsBits> items;
  };

  struct Root {
    std::array<Bucket, kFirst> first;
    std::array<Link<Link<Link<Bucket>>>, std::size_t{1} << kTopBits> top;
  };

  std::size_t digit(std::size_t index, unsigned level) const {
    return index >> level * bits_ & ((std::size_t{1} << bits_) - 1);
  }

  template <class T>
  void with_node_type(auto use) const {
    bits_ == kBits ? use(static_cast<Node<T, kBits>*>(nullptr)) : use(static_cast<Node<T, kMiniatureBits>*>(nullptr));
  }

  template <class Word>
  auto* make_behind(Operation& op, Word& link) {
    using T = std::remove_pointer_t<decltype(link.peek().get())>;
    if (op.traverse(link).get() == nullptr) {
      with_node_type<T>([&]<class Its>(Its*) {
        Draft<Operation, Its> node(op, op.template make<Its>());
        op.seal(node.get());
        if (op.cas(link, Marked<T>{}, node->items.data())) node.release();
      });
    }
    T* items = op.traverse(link).get();
    op.arrive(link);
    return items;
  }

  // Calls visit(its number in its level, its items) for each node, after those below it.
  void walk(auto visit) const {
    for (std::size_t number = 0; number < root_.top.size(); ++number)
      walk(root_.top[number].peek().get(), number, visit);
  }

  template <class T>
  void walk(T* items, std::size_t number, auto& visit) const {
    if (items == nullptr) return;
    if constexpr (!std::is_same_v<T, Bucket>) {
      for (std::size_t index = 0; index >> bits_ == 0; ++index) {
        walk(items[index].peek().get(), number << bits_ | index, visit);
      }
    }
    visit(number, items);
  }

  typename Policy::template Roots<Root> roots_;
  Root& root_;
  unsigned bits_;  // of an index, for each level
  std::size_t first_;
};

}  // namespace montage::detail
