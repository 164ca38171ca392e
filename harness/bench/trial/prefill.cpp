#include "bench/trial/prefill.hpp"

#include "bench/workload/key_chooser.hpp"

namespace harness {
namespace {

// Calls add(key, sequence) for one of `parts` parts of the items.
template <class Add>
void for_items(const Workload& workload, std::uint64_t part, std::uint64_t parts, Add add) {
  const Shuffle shuffle(workload.keys, workload.seed);
  for (std::uint64_t index = part; index < workload.initial_items(); index += parts) {
    add(workload.has_keys() ? key_of(workload, shuffle(index)) : kNoKey, index);
  }
}

}  // namespace

void prefill_part(Subject& subject, const Workload& workload, std::size_t filler, std::size_t fillers) {
  const std::size_t parts = workload.has_keys() ? fillers : 1;
  if (filler >= parts) return;
  KeyMaker keys(workload);
  ValueMaker values(workload, Origin::kPrefill);
  for_items(workload, filler, parts, [&](std::uint64_t key, std::uint64_t sequence) {
    if (workload.has_keys()) {
      subject.insert(keys.make(key), values.make(key, sequence));  // the check finds any that is refused
    } else {
      subject.push(values.make(key, sequence));
    }
  });
}

void for_prefilled_keys(const Workload& workload, const std::function<void(std::uint64_t key)>& visit) {
  for_items(workload, 0, 1, [&](std::uint64_t key, std::uint64_t /*sequence*/) { visit(key); });
}

Tally prefill_tally(const Workload& workload) {
  Tally tally;
  tally.writes = workload.initial_items();
  for_items(workload, 0, 1, [&](std::uint64_t key, std::uint64_t sequence) {
    tally.contents.add(key, {Origin::kPrefill, sequence});
    if (lists_keys(workload)) tally.added.push_back(key);
  });
  return tally;
}

}  // namespace harness
