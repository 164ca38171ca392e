#pragma once

#include <cstdint>

#include "bench/workload/exact_zipfian.hpp"
#include "bench/workload/key_list.hpp"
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

// PiBench's key for the id `record + 1`, less the 1 that is added to a plug-in's keys.
constexpr std::uint64_t scattered_key(std::uint64_t record, std::size_t key_size) {
  const std::uint64_t key = (record + 1) * 11400714819323198393U - 1;
  return key_size >= sizeof key ? key : key % (std::uint64_t{1} << 8 * key_size);
}

inline std::uint64_t key_of(const Workload& workload, std::uint64_t record) {
  if (workload.key_list) return workload.key_list->number_of_record(record);
  if (workload.key_shape == KeyShape::kScattered) return scattered_key(record, workload.key_size);
  return workload.hashed_keys ? ycsb_hash(record) : record;
}

// One worker's choice of the record to ask for.
class KeyChooser {
 public:
  // `records` counts the keys that may be chosen: the whole range, or those appended so far.
  KeyChooser(const Workload& workload, const RecordCounter& records, unsigned worker = 0);

  std::uint64_t next(Random& random) { return is_uniform_ ? random.below(range_) : next_otherwise(random); }

 private:
  std::uint64_t next_otherwise(Random& random);
  std::uint64_t next_to_load();
  double exponent() const { return workload_.skew.value_or(workload_.ycsb_skew); }
  std::uint64_t zipfian_rank(Random& random) const;
  std::uint64_t zipfian_record(Random& random) const;
  std::uint64_t recent_record(Random& random);
  std::uint64_t self_similar_record(Random& random) const;
  std::uint64_t hot_or_cold_record(Random& random) const;

  const Workload& workload_;
  const RecordCounter& records_;
  bool is_uniform_;
  bool is_exact_;  // or else ranks are drawn by YCSB's approximation
  std::uint64_t range_;
  Zipfian zipfian_;
  ExactZipfian exact_;
  std::uint64_t rank_stride_;
  double hot_share_;
  double self_similar_power_;
  Shuffle load_order_;
  std::uint64_t loaded_;  // the place in that order of this worker's next key
};

}  // namespace harness
