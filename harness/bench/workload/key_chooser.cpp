#include "bench/workload/key_chooser.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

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

// Multiples of it visit every record once, and each far from the last few.
std::uint64_t stride_over(std::uint64_t range) {
  auto stride = static_cast<std::uint64_t>(static_cast<double>(range) / std::numbers::phi);
  while (std::gcd(stride, range) != 1) ++stride;
  return stride;
}

}  // namespace

KeyChooser::KeyChooser(const Workload& workload, const RecordCounter& records, unsigned worker)
    : workload_(workload),
      records_(records),
      is_uniform_(workload.distribution == Distribution::kUniform && !workload.load),
      is_exact_(workload.skew || workload.ycsb_skew != kYcsbSkew),
      range_(workload.keys + room_for_inserts(workload)),
      zipfian_(workload.distribution == Distribution::kZipfian ? kScrambledRanks : workload.keys),
      exact_(workload.skew ? range_ : zipfian_.items(), exponent()),
      rank_stride_(stride_over(range_)),
      hot_share_(workload.skew.value_or(kUsualHotShare)),
      self_similar_power_(std::log(hot_share_) / std::log(1 - hot_share_)),
      load_order_(workload.keys, workload.seed),
      loaded_(workload.threads - 1 - worker) {}  // the last workers have the larger shares of the operations

std::uint64_t KeyChooser::next_otherwise(Random& random) {
  if (workload_.load) return next_to_load();
  if (workload_.distribution == Distribution::kLatest) return recent_record(random);
  if (workload_.distribution == Distribution::kSelfSimilar) return self_similar_record(random);
  if (workload_.distribution == Distribution::kHotSpot) return hot_or_cold_record(random);
  const std::uint64_t records = records_.complete();
  while (true) {
    if (const std::uint64_t record = zipfian_record(random); record < records) return record;
  }
}

std::uint64_t KeyChooser::next_to_load() {
  const std::uint64_t place = std::exchange(loaded_, loaded_ + workload_.threads);
  return workload_.loads_in_order ? place : load_order_(place);
}

std::uint64_t KeyChooser::zipfian_rank(Random& random) const {
  return is_exact_ ? exact_.rank(random) : zipfian_.rank(random.fraction());
}

std::uint64_t KeyChooser::zipfian_record(Random& random) const {
  const std::uint64_t rank = zipfian_rank(random);
  return workload_.skew ? static_cast<std::uint64_t>(__uint128_t{rank} * rank_stride_ % range_)
                        : ycsb_hash(rank) % range_;
}

std::uint64_t KeyChooser::recent_record(Random& random) {
  const std::uint64_t records = records_.complete();
  if (records - zipfian_.items() > records / 1024) {
    zipfian_ = Zipfian(records);
    exact_ = ExactZipfian(records, exponent());
  }
  return records - 1 - zipfian_rank(random);
}

// Gray et al. (see zipfian.hpp): the first h of the records get 1 - h of the requests, and so on within those.
std::uint64_t KeyChooser::self_similar_record(Random& random) const {
  const double place = std::pow(random.fraction(), self_similar_power_);
  return std::min(static_cast<std::uint64_t>(static_cast<double>(range_) * place), range_ - 1);
}

std::uint64_t KeyChooser::hot_or_cold_record(Random& random) const {
  const auto hot = std::max<std::uint64_t>(1, std::llround(static_cast<double>(range_) * hot_share_));
  if (hot == range_ || random.fraction() < workload_.hot_operations) return random.below(hot);
  return hot + random.below(range_ - hot);
}

}  // namespace harness
