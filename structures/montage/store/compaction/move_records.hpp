// Puts a copy in the place of each record of a structure that the Mover wants moved. Each move is one update.
#pragma once

#include <montage/indexes/indexed_map.hpp>
#include <montage/indexes/queue/queue.hpp>
#include <montage/store/compaction/mover.hpp>

namespace montage::detail {

// A key that is changed or claimed meanwhile is passed over.
template <class Policy, class Index>
void move_records(IndexedMap<Policy, Index>& map, Mover& mover) {
  using Record = RecordOf<Policy>;
  MapCore<Policy, Index>& core = map.core();
  map.for_each([&](const Record& old) {
    if (!mover.wants(&old)) return;
    const auto probe = core.index.aim(old.key());
    auto op = bounded_operation(core.policy);
    Draft<decltype(op), const Record> copy(op, op.copy_by(mover, &old));
    while (copy) {
      const auto found = core.find(op, probe, false);
      if (found.record != &old || found.holder != nullptr) return;
      if (core.replace(op, found, copy.get())) copy.release();
    }
  });
}

// Returns whether every pop of this node that is to succeed has yet to read its record. If the node is first, a new
// dummy makes the pops that are under way lose.
template <class Policy, class Node>
bool fend_off_pops(QueueList<Policy>& list, typename Policy::Operation& op, Node* node) {
  const auto [dummy, claim] = list.see_through(op, list.head());
  if (claim != nullptr || dummy->serial >= node->serial) return false;
  if (dummy->serial + 1 != node->serial) return true;
  list.last_node(op);  // takes the tail off the dummy
  Draft<typename Policy::Operation, Node> fresh(op, op.template make<Node>(nullptr));
  fresh->serial = dummy->serial;
  fresh->next.init(node);
  if (!op.cas(list.head(), dummy, fresh.get())) return false;
  fresh.release();
  op.retire(dummy);
  return true;
}

// An item that a pop gets near meanwhile is passed over. Only one thread at a time may move a queue's records.
template <class Policy>
void move_records(LinkedQueue<Policy>& queue, Mover& mover) {
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;
  queue.list().walk([&](Operation& op, auto* node, const Record* old) {
    Draft<Operation, const Record> copy(op, mover.wants(old) ? op.copy_by(mover, old) : nullptr);
    if (!copy || !node->record.replace(op, old, copy.get(), [&] { return fend_off_pops(queue.list(), op, node); }))
      return;
    copy.release();
    op.retire(old);
  });
}

}  // namespace montage::detail
