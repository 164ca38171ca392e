#pragma once

#include <optional>
#include <string>

#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

// One worker's operations on a queue. It must pop each writer's values in the order in which they were pushed.
class QueueClient {
 public:
  QueueClient(Subject& queue, const Workload& workload, unsigned writer)
      : queue_(queue),
        writer_(writer),
        stamped_(workload.value_size >= kWord),
        values_(workload.value_size, writer),
        found_(workload.value_size, '\0') {
    tally_.popped.resize(workload.threads + 1);
  }

  void prepare(Operation /*operation*/, Random& /*random*/) {}

  void perform(Operation operation) {
    if (operation == Operation::kPush) {
      queue_.push(values_.make(kNoKey, tally_.writes));
      tally_.contents.add(kNoKey, {writer_, tally_.writes++});
    } else if (queue_.pop(found_)) {
      examine();
    }
  }

  const Tally& tally() const { return tally_; }

 private:
  void examine() {
    const std::optional<Origin> origin = values_.origin_of(kNoKey, found_);
    if (!origin || origin->writer >= tally_.popped.size()) {
      tally_.fault = "a pop returned a torn value";
      return;
    }
    std::uint64_t& popped = tally_.popped[origin->writer];
    if (stamped_ && origin->sequence < popped) tally_.fault = "values were popped out of order, or twice";
    popped = origin->sequence + 1;
    tally_.contents.remove(kNoKey, *origin);
  }

  Subject& queue_;
  unsigned writer_;
  bool stamped_;
  ValueMaker values_;
  std::string found_;
  Tally tally_;
};

}  // namespace harness
