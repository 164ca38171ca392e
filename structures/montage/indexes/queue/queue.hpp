#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/indexes/queue/queue_list.hpp>
#include <montage/indexes/queue/queue_recovery.hpp>
#include <montage/policies/concepts.hpp>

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
  using List = detail::QueueList<Policy>;
  using Node = typename List::Node;

 public:
  explicit LinkedQueue(Policy policy) : list_(policy) { list_.policy.open(*this); }
  LinkedQueue(const LinkedQueue&) = delete;
  LinkedQueue& operator=(const LinkedQueue&) = delete;
  ~LinkedQueue() { list_.policy.close(*this); }

  void push(std::string_view value) {
    Operation op = bounded_operation(list_.policy);
    Draft<Operation, const Record> record(op, op.make_record(detail::kUnnumbered<Policy>, value));
    Draft<Operation, Node> node(op, op.template make<Node>(record.get()));
    detail::Contender contender;
    for (unsigned losses = 0;; machine::back_off(losses++)) {
      const auto [last, claim] = list_.last_node(op, losses);
      if (List::had_to_wait(op, claim, contender)) continue;
      node->serial = last->serial + 1;
      detail::set_serial<Policy>(record.get(), list_.serial_for(*node.get()));
      if (!op.lin_cas(last->next, nullptr, node.get())) continue;
      record.release();
      op.cas(list_.tail(), last, node.release());
      return;
    }
  }

  // Calls read(value) unless the queue is empty. The bytes last until it returns.
  // before(const Record&) sees each record that it tries to pop, and may throw to leave the item where it is.
  template <class Read, class Before = detail::Ignore>
  bool pop(Read read, Before before = {}) {
    Operation op = bounded_operation(list_.policy);
    detail::Contender contender;
    const Record* shown = nullptr;
    for (unsigned losses = 0;; machine::back_off(losses++)) {
      const auto [dummy, claim] = list_.see_through(op, list_.head());
      if (List::had_to_wait(op, claim, contender)) continue;
      const auto next = list_.see(op, dummy->next);
      if (!next) continue;
      Node* first = next->node;
      if (first == nullptr) return false;
      const Node* second = list_.keep_tail_ahead(op, dummy, first);
      const Record* record = first->record.load_to_pop(op);
      if (!covers_loads(op)) continue;
      // The next item is prefetched while this one is read, which `before` does if there is one.
      constexpr bool kReadsFirst = !std::is_same_v<Before, detail::Ignore>;
      if (kReadsFirst && second != nullptr) machine::prefetch(op.load(second->next).get());
      if (kReadsFirst) List::prefetch_item(op, second, record->bytes());
      if (std::exchange(shown, record) != record) before(*record);
      op.detach(record);
      if (!op.lin_cas(list_.head(), dummy, first)) continue;
      op.retire(record);
      op.retire(dummy);
      if (!kReadsFirst) List::prefetch_item(op, second, record->bytes());
      read(record->value());
      return true;
    }
  }

  // In constant time. If pops keep overtaking it, it leaves out the items that they take during its last try.
  std::size_t size() {
    constexpr unsigned kTries = 8;
    Operation op = bounded_operation(list_.policy);
    detail::Serial popped = list_.see_through(op, list_.head()).node->serial;
    for (unsigned tries = 1;; ++tries) {
      const detail::Serial last = list_.last_node(op).node->serial;
      const detail::Serial before = std::exchange(popped, list_.see_through(op, list_.head()).node->serial);
      if (popped == before || tries == kTries) return last - std::min(popped, last);
    }
  }

  // Calls visit(const Record&) from head to tail, on the items that were there when it began and have not been popped
  // since. Their keys mean nothing.
  template <class Visit>
  void for_each(Visit visit) {
    list_.walk([&](Operation&, Node*, const Record* record) { visit(*record); });
  }

  template <class Visit>
  void for_each_block(Visit visit, Share share = {}) const {
    if (share.part == 0) detail::for_each_block_of(list_, visit);
  }

  void rebuild(const auto& survivors) { detail::rebuild_queue(list_, survivors); }

  // For transactions and compaction.
  List& list() { return list_; }

 private:
  List list_;
};

}  // namespace montage
