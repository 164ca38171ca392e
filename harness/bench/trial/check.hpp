#pragma once

#include <cstdint>
#include <string>

#include "bench/trial/tally.hpp"
#include "bench/workload/workload.hpp"
#include "subjects/subject.hpp"

namespace harness {

struct Verdict {
  std::uint64_t items = 0;  // found in the structure
  std::string fault;        // the first thing found wrong, if any

  bool valid() const { return fault.empty(); }
};

// Compares every byte that the subject holds with what the writers' tallies allow. It may pop an item.
Verdict check(Subject& subject, const Workload& workload, const Tallies& tallies);

}  // namespace harness
