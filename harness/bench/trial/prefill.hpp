#pragma once

#include <span>

#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

// Adds exactly `workload.prefill` items, a seeded choice of the keys in a seeded order, then settles and syncs. A map
// is filled by one thread on each of `cpus`, and a queue by the first.
void prefill(Subject& subject, const Workload& workload, std::span<const unsigned> cpus);

// What `prefill` must have added.
Tally prefill_tally(const Workload& workload);

}  // namespace harness
