#pragma once

#include <array>
#include <cstddef>
#include <string_view>
#include <type_traits>

#include <montage/machine/machine.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/structures/read_ahead.hpp>
#include <montage/structures/serial_numbers.hpp>

namespace montage {

// Michael and Scott's lock-free queue (PODC 1996): a list whose first node is a dummy. A node's serial number is its
// predecessor's plus one, which agrees with the order of linearization and needs no shared counter, unless the
// policy asks for one.
template <class Policy>
class LinkedQueue {
  static_assert(check_lock_free_policy<Policy>() && check_loads<Policy>());
  static_assert(ForgetsNodes<Policy>, "LinkedQueue recovers from records only; use another policy");
  using Operation = typename Policy::Operation;
  using Record = detail::RecordOf<Policy>;

 public:
  explicit LinkedQueue(Policy policy) : policy_(policy), ends_(policy_, 2) {
    Node* dummy = Operation(policy_).template make<Node>(nullptr);
    head().init(dummy);
    tail().init(dummy);
    machine::name_lines("queue head", head());
    machine::name_lines("queue tail", tail());
    policy_.open(*this);
  }
  LinkedQueue(const LinkedQueue&) = delete;
  LinkedQueue& operator=(const LinkedQueue&) = delete;
  ~LinkedQueue() { policy_.close(*this); }

  void push(std::string_view value) {
    Operation op(policy_);
    Draft<Operation, const Record> record(op, op.make_record(detail::kUnnumbered<Policy>, value));
    Draft<Operation, Node> node(op, op.template make<Node>(record.get()));
    for (;; machine::back_off()) {
      Node* last = last_node(op);
      node->serial = last->serial + 1;
      detail::set_serial<Policy>(record.get(),
                                 detail::SharesSerials<Policy> ? counter_.last.fetch_add(1) + 1 : node->serial);
      if (!op.lin_cas(last->next, nullptr, node.get())) continue;
      record.release();
      op.cas(tail(), last, node.release());
      return;
    }
  }

  // Calls read(value) unless the queue is empty. The bytes last until it returns.
  // before(const Record&) precedes each try, and may throw to leave the item where it is.
  template <class Read, class Before = detail::Ignore>
  bool pop(Read read, Before before = {}) {
    Operation op(policy_);
    for (;; machine::back_off()) {
      Node* dummy = op.load(head()).get();
      Node* first = op.load(dummy->next).get();
      if (first == nullptr) return false;
      const Node* second = op.load(first->next).get();
      // The head must not pass the tail. That lags by one node at most, so a longer queue can leave its line alone.
      if (second == nullptr && op.load(tail()) == dummy) op.cas(tail(), dummy, first);
      const Record* record = first->record;
      // The next item is fetched while this one is read, whenever that is.
      constexpr bool kReadsFirst = !std::is_same_v<Before, detail::Ignore>;
      if (kReadsFirst && second != nullptr) {
        __builtin_prefetch(op.load(second->next).get());
        detail::read_ahead(second->record, record->bytes());
      }
      before(*record);
      op.detach(record);
      if (!op.lin_cas(head(), dummy, first)) continue;
      op.retire(record);
      op.retire(dummy);
      if (!kReadsFirst && second != nullptr) detail::read_ahead(second->record, record->bytes());
      read(record->value());
      return true;
    }
  }

  // In constant time. It may count items that are popped during the call.
  std::size_t size() {
    Operation op(policy_);
    const detail::Serial popped = op.load(head())->serial;
    return last_node(op)->serial - popped;
  }

  // Calls visit(const Record&) from head to tail, on the items that `size` would count. Their keys mean nothing.
  template <class Visit>
  void for_each(Visit visit) {
    Operation op(policy_);
    const Node* node = op.load(head()).get();
    for (const Node* last = last_node(op); node != last;) {
      node = op.load(node->next).get();
      visit(*node->record);
    }
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    if (share.part != 0) return;
    for (const Node* node = head().peek().get(); node != nullptr;) {
      const Node* next = node->next.peek().get();
      if (next != nullptr) visit(static_cast<const Record*>(next->record));
      visit(node);
      node = next;
    }
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    const auto items = detail::in_serial_order(survivors, detail::SharesSerials<Policy>);
    counter_.last.store(items.last_serial, std::memory_order_relaxed);
    Operation op(policy_);
    Node* last = head().peek().get();
    last->serial = items.first_serial - 1;
    for (const Record* record : items.records) {
      Node* node = op.template make<Node>(record);
      node->serial = last->serial + 1;
      last->next.init(node);
      last = node;
    }
    tail().init(last);
  }

 private:
  struct Node;
  using Link = typename Policy::template Word<Node>;

  struct Node {
    explicit Node(const Record* its_record) : record(its_record) {}

    Link next;
    detail::Serial serial = 0;
    typename Policy::template Pointer<const Record> record;  // in the dummy it has been retired
  };

  struct End {
    Link link;
    std::array<std::byte, 2 * machine::kLineSize - sizeof(Link)> padding;  // the prefetcher fetches lines in pairs
  };

  // Drawn from after reading the last node, whose own number was drawn before it was linked.
  struct alignas(detail::SharesSerials<Policy> ? 2 * machine::kLineSize : alignof(detail::Serial)) Counter {
    machine::Atomic<detail::Serial> last{0};
  };

  Link& head() const { return ends_[0].link; }
  Link& tail() const { return ends_[1].link; }

  // Brings the tail up to date on the way.
  Node* last_node(Operation& op) {
    while (true) {
      Node* last = op.load(tail()).get();
      Node* next = op.load(last->next).get();
      if (next == nullptr) return last;
      op.cas(tail(), last, next);
    }
  }

  Policy policy_;
  typename Policy::template Roots<End> ends_;
  Counter counter_;
};

}  // namespace montage
