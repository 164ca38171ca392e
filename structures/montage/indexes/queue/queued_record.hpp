#pragma once

#include <montage/policies/concepts.hpp>

namespace montage::detail {

// The record of a queue's node.
template <class Policy>
class QueuedRecord {
  using Record = RecordOf<Policy>;

 public:
  explicit QueuedRecord(const Record* record) : record_(record) {}

  const Record* peek() const { return record_; }
  const Record* load(auto& /*op*/) const { return record_; }
  const Record* load_to_pop(auto& /*op*/) const { return record_; }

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
      if (seen.marks() == 0 || op.cas(word_, seen, seen.get())) return seen.get();
    }
  }

  // no_pop_has_it() must hold only if no pop that has read this word before the call can succeed.
  bool replace(Operation& op, const Record* old, const Record* copy, auto no_pop_has_it) {
    const Value marked(old, kMoving);
    op.cas(word_, old, marked);
    if (!no_pop_has_it()) {
      op.cas(word_, marked, old);
      return false;
    }
    op.detach(old);
    return op.lin_cas(word_, marked, copy);
  }

 private:
  static constexpr unsigned kMoving = 1;

  typename Policy::template Word<const Record> word_;
};

}  // namespace montage::detail
