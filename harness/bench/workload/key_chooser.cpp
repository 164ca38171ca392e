#include "bench/workload/key_chooser.hpp"

namespace harness {
namespace {

// YCSB draws from this many ranks whatever the number of records, and hashes the rank onto them.
constexpr std::uint64_t kScrambledRanks = 10'000'000'000;

// YCSB leaves room for twice the inserts that it expects, so that they do not change which keys are hot.
std::uint64_t room_for_inserts(const Workload& workload) {
  if (!workload.appends || workload.distribution != Distribution::kZipfian) return 0;
  return static_cast<std::uint64_t>(2 * static_cast<double>(workload.operations) *
                                    workload.mix.share(Operation::kInsert));
}

}  // namespace

KeyChooser::KeyChooser(const Workload& workload, const RecordCounter& records)
    : distribution_(workload.distribution),
      records_(records),
      range_(workload.keys + room_for_inserts(workload)),
      zipfian_(distribution_ == Distribution::kZipfian ? kScrambledRanks : workload.keys) {}

std::uint64_t KeyChooser::next_skewed(Random& random) {
  const std::uint64_t records = records_.complete();
  if (distribution_ == Distribution::kLatest) {
    if (records - zipfian_.items() > records / 1024) zipfian_ = Zipfian(records);
    return records - 1 - zipfian_.rank(random.fraction());
  }
  while (true) {
    const std::uint64_t record = ycsb_hash(zipfian_.rank(random.fraction())) % range_;
    if (record < records) return record;
  }
}

}  // namespace harness
