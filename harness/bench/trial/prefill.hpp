#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>

#include "bench/trial/crew.hpp"
#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

// The fillers' parts add exactly `workload.initial_items()` items, a seeded choice of the keys in a seeded order. A
// queue or a stack is filled by the first alone.
void prefill_part(Subject& subject, const Workload& workload, std::size_t filler, std::size_t fillers);

// By the first `fillers` members of the crew. Then it settles and syncs.
inline void prefill(Subject& subject, const Workload& workload, Crew& crew, std::size_t fillers) {
  crew.run([&](unsigned member) { prefill_part(subject, workload, member, std::min(fillers, crew.size())); });
  subject.settle();
  subject.sync();
}

void for_prefilled_keys(const Workload& workload, const std::function<void(std::uint64_t key)>& visit);

// What `prefill` must have added.
Tally prefill_tally(const Workload& workload);

}  // namespace harness
