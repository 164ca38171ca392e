#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "bench/workload/items.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

// A set of items, as sums that do not depend on order. One worker's may wrap below zero.
struct Contents {
  std::uint64_t items = 0;
  std::uint64_t key_sum = 0;
  std::uint64_t origin_sum = 0;

  void add(std::uint64_t key, Origin origin) { *this += {1, scatter(~key), scatter(~origin.packed())}; }
  void remove(std::uint64_t key, Origin origin) {
    *this += {~std::uint64_t{0}, -scatter(~key), -scatter(~origin.packed())};
  }

  Contents& operator+=(const Contents& other) {
    items += other.items;
    key_sum += other.key_sum;
    origin_sum += other.origin_sum;
    return *this;
  }
};

// An opaque map is checked by looking up its whole key range, unless it has none, or a vast and empty one.
inline bool lists_keys(const Workload& workload) {
  return workload.opaque && (workload.replay || workload.keys > 10'000'000 + 4 * workload.prefill);
}

// What one writer did to the structure, going by the results of its own operations.
struct Tally {
  static constexpr std::size_t kRemembered = 256;

  Contents contents;
  std::uint64_t writes = 0;    // that took effect; the next one's sequence number
  std::uint64_t removals = 0;  // likewise
  std::uint64_t bytes = 0;     // of the keys and values of those writes, and the keys of those removals
  std::uint64_t appended = 0;  // the record numbers that it took, whatever came of their inserts
  // The keys of a map's last writes, by sequence number.
  std::array<std::uint64_t, kRemembered> recent_keys{};
  // In a queue: for each writer, one more than the sequence number of its last value that this worker popped.
  std::vector<std::uint64_t> popped;
  // The keys that it added, if `lists_keys`.
  std::vector<std::uint64_t> added;
  // The first impossible thing that it saw.
  std::string fault;
};

// By writer: the prefill's, then each worker's.
using Tallies = std::vector<Tally>;

}  // namespace harness
