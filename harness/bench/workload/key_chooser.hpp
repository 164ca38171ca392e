#pragma once

#include <cstdint>

#include "bench/workload/random.hpp"
#include "bench/workload/record_counter.hpp"
#include "bench/workload/workload.hpp"
#include "bench/workload/zipfian.hpp"

namespace harness {

// YCSB's hash: FNV-1a over the eight bytes, then the magnitude of the signed result.
constexpr std::uint64_t ycsb_hash(std::uint64_t number) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (int byte = 0; byte < 8; ++byte, number >>= 8) hash = (hash ^ (number & 0xff)) * 0x100000001b3;
  return hash >> 63 != 0 ? -hash : hash;
}

inline std::uint64_t key_of(const Workload& workload, std::uint64_t record) {
  return workload.hashed_keys ? ycsb_hash(record) : record;
}

// One worker's choice of the record to ask for.
class KeyChooser {
 public:
  // `records` counts the keys that may be chosen: the whole range, or those appended so far.
  KeyChooser(const Workload& workload, const RecordCounter& records);

  std::uint64_t next(Random& random) {
    return distribution_ == Distribution::kUniform ? random.below(range_) : next_skewed(random);
  }

 private:
  std::uint64_t next_skewed(Random& random);

  Distribution distribution_;
  const RecordCounter& records_;
  std::uint64_t range_;
  Zipfian zipfian_;
};

}  // namespace harness
