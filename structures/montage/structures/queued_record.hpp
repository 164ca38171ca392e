#pragma once

#include <montage/policies/policy.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// Under such a policy a copy can take the place of a record in a LinkedQueue.
template <class Policy>
concept MovesRecords = Policy::kMovesRecords;

// The record of a queue's node.
template <class Policy>
class QueuedRecord {
  using Record = RecordOf<Policy>;

 public:
  explicit QueuedRecord(const Record* record) : record_(record) {}

  const Record* peek() const { return record_; }
  const Record* load(auto& /*op*/) const { return record_; }
  const Record* load_to_pop(auto& /*op*/) const { return record_; }
  const Record* load_to_visit(auto& /*op*/, auto /*is_queued*/) const { return record_; }

 private:
  typename Policy::template Pointer<const Record> record_;
};

// A pop is decided at the head and a move here, so they must exclude each other, and at no cost to a pop. The mover
// marks this word and then looks at the head; a pop looks at the head and then takes any mark off. So one of the two
// sees the other. There is one mover at a time, or another could put the mark back.
template <MovesRecords Policy>
class QueuedRecord<Policy> {
  using Record = RecordOf<Policy>;
  using Operation = typename Policy::Operation;
  using Value = Marked<const Record>;

 public:
  explicit QueuedRecord(const Record* record) { word_.init(record); }

  const Record* peek() const { return word_.peek().get(); }
  const Record* load(Operation& op) const { return op.load(word_).get(); }

  const Record* load_to_pop(Operation& op) {
    while (true) {
      const Value seen = op.load(word_);
      if ((seen.marks() & kMoving) == 0 || op.cas(word_, seen, at_rest(seen))) return seen.get();
    }
  }

  // For an operation that covers the node. A copy is younger than that, so once popped it may be gone, and gives null.
  const Record* load_to_visit(Operation& op, auto is_queued) const {
    while (true) {
      const Value seen = op.load(word_);
      if ((seen.marks() & kCopy) == 0) return seen.get();
      if (covers_loads(op)) return is_queued() ? seen.get() : nullptr;
    }
  }

  // no_pop_has_it() must hold only if no pop that has read this word before the call can succeed.
  bool replace(Operation& op, const Record* old, const Record* copy, auto no_pop_has_it) {
    const Value before = op.load(word_);
    const Value marked = before.with(kMoving);
    op.cas(word_, before, marked);
    if (!no_pop_has_it()) {
      op.cas(word_, marked, at_rest(marked));
      return false;
    }
    op.detach(old);
    return op.lin_cas(word_, marked, Value(copy, kCopy));
  }

 private:
  static constexpr unsigned kMoving = 1;
  static constexpr unsigned kCopy = 2;

  static Value at_rest(Value value) { return {value.get(), value.marks() & kCopy}; }

  typename Policy::template Word<const Record> word_;
};

}  // namespace montage::detail
