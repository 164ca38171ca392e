// A transaction holds a LinkedQueue's head in order to pop, and its last node's link in order to push or to find it
// empty.
#pragma once

#include <string_view>
#include <utility>

#include <montage/indexes/queue/link_claim.hpp>
#include <montage/parts/serial_numbers.hpp>

namespace montage::detail {

template <class Policy, class Node>
class HeadClaim final : public LinkClaim<Policy, Node> {
  using Base = LinkClaim<Policy, Node>;
  using Operation = typename Base::Operation;

 public:
  HeadClaim(typename Base::Link& head, Node* dummy) : Base(head, dummy) {}

  // As the attempt sees it.
  Node* dummy() const { return this->fresh_; }
  void pop(Node* first) { this->fresh_ = first; }

  bool prepare(Operation& op) override {
    for_each_popped(op, [&](Node*, const auto* record) { op.detach(record); });
    return this->fresh_ != this->old_;
  }

  void finish(Operation& op, bool committed) noexcept override {
    this->leave(op, committed);
    if (committed) {
      for_each_popped(op, [&](Node* dummy, const auto* record) {
        op.retire(record);
        op.retire(dummy);
      });
    }
    op.retire(this);
  }

 private:
  void for_each_popped(Operation& op, auto visit) const {
    for (Node* dummy = this->old_; dummy != this->fresh_;) {
      Node* first = op.load(dummy->next).get();
      visit(std::exchange(dummy, first), first->record.load(op));
    }
  }
};

// Pushed items get their nodes and serial numbers only at the commit, so one that is popped again leaves no gap.
template <class Policy, class Node>
class EndClaim final : public LinkClaim<Policy, Node> {
  using Base = LinkClaim<Policy, Node>;
  using Operation = typename Base::Operation;

 public:
  EndClaim(typename Base::Link& tail, Node* last) : Base(last->next, nullptr), tail_(tail), last_(last), end_(last) {}

  Node* last() const { return last_; }

  void push(Operation& op, const Policy& policy, std::string_view value) {
    Draft<Operation, Pushed> item(op, op.template make<Pushed>());
    item->record = op.make_pending(item->pending, policy, kUnnumbered<Policy>, value);
    (oldest_ == nullptr ? oldest_ : newest_->next) = item.get();
    newest_ = item.release();
  }

  // Of those that the attempt has pushed, or null.
  const RecordOf<Policy>* oldest() const { return oldest_ == nullptr ? nullptr : oldest_->record; }

  void pop(Operation& op) {
    op.discard(oldest_->pending, oldest_->record);
    forget_oldest(op);
  }

  bool prepare(Operation& op) override {
    for (; oldest_ != nullptr; forget_oldest(op)) {
      Node* node = op.template make<Node>(oldest_->record);
      node->serial = end_->serial + 1;
      if (end_ == last_) this->fresh_ = node;
      if (end_ != last_) end_->next.init(node);
      end_ = node;
      set_serial<Policy>(oldest_->record, node->serial);
      op.include(oldest_->pending, oldest_->record);
    }
    return end_ != last_;
  }

  // The tail first, so that it never lags by more than one plain link.
  void leave(Operation& op, bool committed) override {
    if (committed && end_ != last_) op.cas(tail_, last_, end_);
    Base::leave(op, committed);
  }

  void finish(Operation& op, bool committed) noexcept override {
    leave(op, committed);
    for (Node* node = this->fresh_; !committed && node != nullptr;)
      op.discard(std::exchange(node, node->next.peek().get()));
    while (oldest_ != nullptr) pop(op);
    op.retire(this);
  }

 private:
  struct Pushed {
    const RecordOf<Policy>* record = nullptr;
    typename Operation::PendingPayload pending;
    Pushed* next = nullptr;
  };

  void forget_oldest(Operation& op) { op.discard(std::exchange(oldest_, oldest_->next)); }

  typename Base::Link& tail_;
  Node* const last_;
  Node* end_;  // the last node after the commit
  Pushed* oldest_ = nullptr;
  Pushed* newest_ = nullptr;
};

}  // namespace montage::detail
