// Treiber's lock-free stack of strings.
#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

class Stack {
 public:
  ~Stack() {
    for (Node* node = newest_.load(); node != nullptr;) delete std::exchange(node, node->older);
  }

  void push(std::string_view value) {
    auto* node = new Node{nullptr, std::string(value), nullptr};
    node->older = newest_.exchange(node);  // nodes go only with the stack, since any thread may be reading one
    do {
      node->below = top_.load();
    } while (!top_.compare_exchange_strong(node->below, node));
  }

  std::optional<std::string> pop() {
    while (Node* node = top_.load()) {
      if (!top_.compare_exchange_strong(node, node->below)) continue;
      return node->value;
    }
    return std::nullopt;
  }

  // From the top down, while no other thread is using the stack.
  void for_each(const auto& visit) const {
    for (Node* at = top_.load(); at != nullptr; at = at->below) visit(at->value);
  }

 private:
  struct Node {
    Node* below;
    std::string value;
    Node* older;
  };

  std::atomic<Node*> top_{nullptr};
  std::atomic<Node*> newest_{nullptr};
};
