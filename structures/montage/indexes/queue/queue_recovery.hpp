// Building a LinkedQueue from its records, and taking it apart. No operation may be running.
#pragma once

#include <montage/indexes/queue/queue_list.hpp>
#include <montage/parts/serial_numbers.hpp>

namespace montage::detail {

template <class Policy>
void rebuild_queue(QueueList<Policy>& list, const auto& survivors) {
  using Node = typename QueueList<Policy>::Node;
  const auto items = in_serial_order(survivors, SharesSerials<Policy>);
  list.resume_serials_after(items.last_serial);
  auto op = bounded_operation(list.policy);
  Node* last = list.head().peek().get();
  last->serial = items.first_serial - 1;
  for (const RecordOf<Policy>* record : items.records) {
    Node* node = op.template make<Node>(record);
    node->serial = last->serial + 1;
    last->next.init(node);
    last = node;
  }
  list.tail().init(last);
}

template <class Policy>
void for_each_block_of(const QueueList<Policy>& list, auto& visit) {
  for (const auto* node = list.head().peek().get(); node != nullptr;) {
    const auto* next = node->next.peek().get();
    if (next != nullptr) visit(next->record.peek());
    visit(node);
    node = next;
  }
}

}  // namespace montage::detail
