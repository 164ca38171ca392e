#include <competitors/friedman_queue.hpp>

#include <algorithm>

#include <montage/error.hpp>

namespace competitors {

using montage::Record;

FriedmanQueue::FriedmanQueue(const DurableNodes& heap)
    : heap_(heap),
      roots_(heap_, kEnds + heap_.runtime().options().max_threads),
      locals_(heap_.runtime().options().max_threads) {
  montage::machine::name_lines("queue head", head());
  montage::machine::name_lines("queue tail", tail());
  if (head().peek() != nullptr) recover();
  heap_.open(*this);
  if (head().peek() == nullptr) make_dummy();
  for (unsigned thread = 0; thread < std::min(result_slots(), locals_.size()); ++thread) {
    locals_[thread].cell = result(thread).peek().get();
    locals_[thread].outcome = last_result(thread);
  }
}

// Returns the record, or null, and the node that was seen to follow its own.
std::pair<const Record*, const FriedmanQueue::Node*> FriedmanQueue::take(Operation& op) {
  Local& local = locals_[op.thread()];
  const Claim mine = ++local.pops * kSlots + op.thread();
  Cell* const cell = announce(op, mine);
  for (unsigned losses = 0;;) {
    Node* dummy = head().load().get();
    Node* first = dummy->next.load().get();
    if (first == nullptr) {
      if (cell == nullptr) return {};
      cell->outcome.store({nullptr, Cell::kEmpty});
      op.persist("friedman.empty", *cell);
      return {};
    }
    const Node* second = first->next.load().get();
    // The tail lags by one node at most, so a longer queue can leave its line alone.
    if (second == nullptr && tail().load() == dummy) advance_tail(op, dummy, first);

    const Record* record = first->record;
    Claim claim = kUnclaimed;
    const bool won = first->claim.compare_exchange_strong(claim, mine);
    if (!won) montage::machine::back_off(losses++);
    if (!won && head().load() != dummy) continue;
    if (won) montage::machine::stall_point();
    deliver(op, *first, record, won ? cell : cell_of(claim));
    if (head().cas(dummy, first)) local.passed.push_back(dummy);
    if (!won) continue;
    if (cell != nullptr) {
      local.outcome = record;
    } else {
      op.retire(record);
    }
    return {record, second};
  }
}

// A pop goes without a cell if the heap has no room for one, or was made for fewer threads. It is durable all the same,
// and so a full queue can be emptied.
FriedmanQueue::Cell* FriedmanQueue::announce(Operation& op, Claim claim) {
  const unsigned thread = op.thread();
  Local& local = locals_[thread];
  Cell* cell = nullptr;
  try {
    if (thread < result_slots()) cell = op.make<Cell>(claim);
  } catch (const montage::HeapFull&) {  // NOLINT(bugprone-empty-catch)
  }
  if (cell != nullptr) op.flusher().write_back("friedman.cell", cell, sizeof *cell);
  // The paper's queue never writes its head back, and so cannot reuse a node. Here one write-back serves a batch.
  const bool freeing =
      cell == nullptr || local.passed.size() >= montage::detail::free_batch_of(heap_.runtime().options());
  if (freeing) op.flusher().write_back("friedman.head", &head(), sizeof head());
  op.flusher().fence("friedman.cell");
  if (freeing) {
    for (const Node* node : local.passed) op.retire(node);
    local.passed.clear();
  }
  if (cell == local.cell) return nullptr;  // it had none either

  result(thread).store(cell);
  op.persist("friedman.slot", result(thread));
  if (const Record* record = std::exchange(local.outcome, nullptr)) op.retire(record);
  if (const Cell* old = std::exchange(local.cell, cell)) op.retire(old);
  return cell;
}

// Null if the pop has no cell, or has ended and its thread has begun another.
FriedmanQueue::Cell* FriedmanQueue::cell_of(Claim claim) const {
  const auto thread = static_cast<unsigned>(claim % kSlots);
  Cell* cell = thread < result_slots() ? result(thread).load().get() : nullptr;
  return cell != nullptr && cell->claim == claim ? cell : nullptr;
}

void FriedmanQueue::deliver(Operation& op, const Node& node, const Record* record, Cell* cell) {
  op.persist("friedman.claim", node.claim);
  if (cell == nullptr) return;
  cell->outcome.store(record);
  op.persist("friedman.result", *cell);
}

// The claimed nodes are a prefix of the list, and only the last of them can lack its result. Even after a clean close
// the head may not be durable; after a process crash, DurableNodes::open does the same for the links and the slots.
void FriedmanQueue::recover() {
  Operation op(heap_);
  Node* const old_head = head().peek().get();
  Node* dummy = old_head;
  Node* last = old_head;
  while (Node* next = last->next.peek().get()) {
    last = next;
    if (last->claim.load() != kUnclaimed) dummy = last;
  }
  if (dummy != old_head) deliver(op, *dummy, dummy->record, cell_of(dummy->claim.load()));
  head().init(dummy);
  tail().init(last);
  op.flusher().write_back("friedman.recover_head", &head(), sizeof head());  // DurableNodes::open fences
}

void FriedmanQueue::make_dummy() {
  Operation op(heap_);
  Node* dummy = op.make<Node>();
  op.persist("friedman.dummy", *dummy);
  head().init(dummy);
  tail().init(dummy);
  op.persist("friedman.dummy_head", head());
}

}  // namespace competitors
