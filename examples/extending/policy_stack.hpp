#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <string_view>
#include <vector>

#include <montage/policies/concepts.hpp>

// Treiber's stack, over any policy whose nodes need no recovery. A record's key is its height.
template <class Policy>
class PolicyStack {
  using Operation = typename Policy::Operation;
  using Record = montage::Record;

 public:
  explicit PolicyStack(Policy policy) : policy_(policy), top_(policy_, 1) { policy_.open(*this); }
  ~PolicyStack() { policy_.close(*this); }

  void push(std::string_view value) {
    Operation op(policy_);
    while (true) {
      Node* top = op.load(top_[0]).get();
      const std::size_t height = top == nullptr ? 0 : height_of(top->record) + 1;
      const std::string_view key(reinterpret_cast<const char*>(&height), sizeof height);
      montage::Draft<Operation, const Record> record(op, op.make_record(key, value));
      montage::Draft<Operation, Node> node(op, op.template make<Node>(record.get(), top));
      if (!op.lin_cas(top_[0], top, node.get())) continue;
      record.release();
      node.release();
      return;
    }
  }

  bool pop(auto read) {
    Operation op(policy_);
    while (Node* node = op.load(top_[0]).get()) {
      const Record* record = node->record;
      op.detach(record);
      if (!op.lin_cas(top_[0], node, static_cast<Node*>(node->below))) continue;
      op.retire(record);
      op.retire(node);
      read(record->value());
      return true;
    }
    return false;
  }

  // The rest is for when no operation is running. From the top down.
  void for_each(auto visit) const {
    for (const Node* node = top_[0].peek().get(); node != nullptr; node = node->below) visit(*node->record);
  }

  void for_each_block(auto visit, montage::Share /*share*/ = {}) const {
    for (const Node* node = top_[0].peek().get(); node != nullptr;) {
      const Node* below = node->below;
      visit(static_cast<const Record*>(node->record));
      visit(node);
      node = below;
    }
  }

  void rebuild(const auto& survivors) {
    std::vector<const Record*> records;
    for (std::size_t index = 0; index < survivors.size(); ++index) records.push_back(survivors[index]);
    std::ranges::sort(records, {}, height_of);
    Operation op(policy_);
    for (const Record* record : records) top_[0].init(op.template make<Node>(record, top_[0].peek().get()));
  }

 private:
  struct Node {
    Node(const Record* its_record, Node* its_below) : record(its_record), below(its_below) {}

    typename Policy::template Pointer<const Record> record;
    typename Policy::template Pointer<Node> below;
  };

  static std::size_t height_of(const Record* record) {
    std::size_t height = 0;
    std::memcpy(&height, record->key().data(), sizeof height);
    return height;
  }

  Policy policy_;
  typename Policy::template Roots<typename Policy::template Word<Node>> top_;
};
