#include "bench/trial/prefill.hpp"

#include "bench/trial/crew.hpp"
#include "bench/workload/key_chooser.hpp"

namespace harness {
namespace {

// Calls add(key, sequence) for one of `parts` parts of the items.
template <class Add>
void for_items(const Workload& workload, std::uint64_t part, std::uint64_t parts, Add add) {
  const Shuffle shuffle(workload.keys, workload.seed);
  for (std::uint64_t index = part; index < workload.prefill; index += parts) {
    add(workload.is_queue() ? kNoKey : key_of(workload, shuffle(index)), index);
  }
}

}  // namespace

void prefill(Subject& subject, const Workload& workload, std::span<const unsigned> cpus) {
  if (workload.is_queue()) cpus = cpus.first(1);
  Crew(cpus, [&](unsigned member) {
    KeyMaker keys(workload.key_size);
    ValueMaker values(workload.value_size, Origin::kPrefill);
    for_items(workload, member, cpus.size(), [&](std::uint64_t key, std::uint64_t sequence) {
      if (workload.is_queue()) {
        subject.push(values.make(key, sequence));
      } else {
        subject.insert(keys.make(key), values.make(key, sequence));  // the check finds any that is refused
      }
    });
  }).finish();
  subject.settle();
  subject.sync();
}

Tally prefill_tally(const Workload& workload) {
  Tally tally;
  tally.writes = workload.prefill;
  for_items(workload, 0, 1, [&](std::uint64_t key, std::uint64_t sequence) {
    tally.contents.add(key, {Origin::kPrefill, sequence});
  });
  return tally;
}

}  // namespace harness
