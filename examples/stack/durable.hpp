// Treiber's lock-free stack of strings.
#pragma once

#include <algorithm>
#include <montage/montage.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

class Stack {
 public:
  explicit Stack(montage::NbMontage& runtime) : runtime_(runtime) {
    auto items = runtime.recover<Item>();
    std::ranges::sort(items, {}, &Item::height);
    for (const Item* item : items) top_.store_unshared(new Node{top_.load_unshared(), item});
  }
  ~Stack() {
    for (Node* node = top_.load_unshared(); node != nullptr;) delete std::exchange(node, node->below);
  }

  void push(std::string_view value) {
    montage::NbMontage::Operation op(runtime_);
    Item* item = op.pnew_with(Item{}, value);
    auto* node = new Node{nullptr, item};
    do {
      node->below = top_.load(op);
      item->height = node->below == nullptr ? 0 : node->below->item->height + 1;
    } while (!top_.lin_CAS(op, node->below, node));
  }

  std::optional<std::string> pop() {
    montage::NbMontage::Operation op(runtime_);
    while (Node* node = top_.load(op)) {
      op.pdetach(node->item);
      if (!top_.lin_CAS(op, node, node->below)) continue;
      op.pdelete(node->item);
      op.retire(node);
      return std::string(montage::payload_tail(node->item));
    }
    return std::nullopt;
  }

  // From the top down, while no other thread is using the stack.
  void for_each(const auto& visit) const {
    for (Node* at = top_.load_unshared(); at != nullptr; at = at->below) visit(montage::payload_tail(at->item));
  }

 private:
  struct Item {  // and after it the value. Only this is in the heap, and it is enough to rebuild the links
    std::size_t height;
  };
  struct Node {
    Node* below;
    const Item* item;
  };

  montage::CASObj<Node*> top_{nullptr};
  montage::NbMontage& runtime_;
};
