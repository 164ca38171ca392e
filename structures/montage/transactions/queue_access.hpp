#pragma once

#include <string_view>

#include <montage/indexes/queue/queue.hpp>
#include <montage/transactions/attempt.hpp>
#include <montage/transactions/queue_claims.hpp>

namespace montage::detail {

// A LinkedQueue's operations within a transaction. If one throws anything but Conflict, it has changed nothing.
template <class Policy>
class QueueAccess {
  using List = QueueList<Policy>;
  using Node = typename List::Node;
  using Head = HeadClaim<Policy, Node>;
  using End = EndClaim<Policy, Node>;

 public:
  QueueAccess(Attempt<Policy>& attempt, List& list) : attempt_(attempt), op_(attempt.op()), list_(list) {}

  void push(std::string_view value) {
    attempt_.begin_operation();
    claim_end().push(op_, list_.policy, value);
  }

  template <class Read, class Before = Ignore>
  bool pop(Read read, Before before = {}) {
    attempt_.begin_operation();
    const auto show = [&](const RecordOf<Policy>* record) {
      before(*record);
      read(record->value());
    };
    for (Head& front = claim_head();;) {
      const auto first = list_.see(op_, front.dummy()->next);
      attempt_.validate();  // so the dummy is still in the queue, and as good as a root
      if (!first) continue;
      if (first->node != nullptr) {
        const RecordOf<Policy>* record = first->node->record.load_to_pop(op_);
        if (!covers_loads(op_)) continue;  // it may be a copy, and younger than its node
        show(record);
        list_.keep_tail_ahead(op_, front.dummy(), first->node);
        front.pop(first->node);
        return true;
      }
      End& end = claim_end();
      if (end.last() != front.dummy()) continue;
      if (end.oldest() == nullptr) return false;
      show(end.oldest());
      end.pop(op_);
      return true;
    }
  }

 private:
  Head& claim_head() {
    return claim<Head>(list_.head(), [&] { return list_.see_through(op_, list_.head()); });
  }
  End& claim_end() {
    return claim<End>(list_.tail(), [&] { return list_.last_node(op_); });
  }

  template <class Its>
  Its& claim(typename List::Link& root, auto look) {
    while (true) {
      const typename List::Sight sight = look();
      if (sight.claim == nullptr) {
        Its* made = op_.template make<Its>(root, sight.node);
        if (attempt_.stake(made, [&] { return made->install(op_); })) return *made;
      } else if (attempt_.owns(sight.claim->status)) {
        return static_cast<Its&>(*sight.claim);
      } else {
        attempt_.outlast(*sight.claim->status);
      }
    }
  }

  Attempt<Policy>& attempt_;
  typename Policy::Operation& op_;
  List& list_;
};

template <class Policy>
QueueAccess<Policy> within(Attempt<Policy>& attempt, LinkedQueue<Policy>& queue) {
  return {attempt, queue.list()};
}

}  // namespace montage::detail
