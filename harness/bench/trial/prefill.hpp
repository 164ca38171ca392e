#pragma once

#include <cstddef>

#include "bench/trial/crew.hpp"
#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

// Adds exactly `workload.prefill` items, a seeded choice of the keys in a seeded order, then settles and syncs. A map
// is filled by the first `fillers` members of the crew, and a queue or a stack by the first alone.
void prefill(Subject& subject, const Workload& workload, Crew& crew, std::size_t fillers);

// What `prefill` must have added.
Tally prefill_tally(const Workload& workload);

}  // namespace harness
