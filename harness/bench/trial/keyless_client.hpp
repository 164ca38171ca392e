#pragma once

#include <optional>
#include <string>

#include "bench/trial/pop_order.hpp"
#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

// One worker's operations on a queue or a stack. Order is QueueOrder or StackOrder.
template <class Order>
class KeylessClient {
 public:
  KeylessClient(Subject& subject, const Workload& workload, unsigned writer)
      : subject_(subject),
        writer_(writer),
        writers_(workload.threads + 1),
        stamped_(workload.least_value_size() >= kWord),
        values_(workload, writer),
        found_(workload.value_size, '\0'),
        order_(workload, writer, tally_) {}

  void prepare(Operation /*operation*/, Random& /*random*/) {}

  void perform(Operation operation) {
    if (operation == Operation::kPush) {
      const std::string_view value = values_.make(kNoKey, tally_.writes);
      subject_.push(value);
      tally_.bytes += value.size();
      order_.pushed(tally_.writes);
      tally_.contents.add(kNoKey, {writer_, tally_.writes++});
    } else if (subject_.pop(found_)) {
      ++tally_.removals;
      examine();
    }
  }

  const Tally& tally() const { return tally_; }

 private:
  void examine() {
    const std::optional<Origin> origin = values_.origin_of(kNoKey, found_);
    if (!origin || origin->writer >= writers_) {
      tally_.fault = "a pop returned a torn value";
      return;
    }
    if (stamped_ && !order_.popped(*origin)) tally_.fault = "values were popped out of order, or twice";
    tally_.contents.remove(kNoKey, *origin);
  }

  Subject& subject_;
  unsigned writer_;
  unsigned writers_;
  bool stamped_;
  ValueMaker values_;
  std::string found_;
  Tally tally_;
  Order order_;
};

}  // namespace harness
