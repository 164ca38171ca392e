#include "bench/trial/footprint.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "bench/workload/cache_trace.hpp"

namespace harness {
namespace {

constexpr double kMegabyte = 0x1p20;
constexpr double kUnbounded = std::numeric_limits<double>::infinity();

// No system is expected to beat these.
constexpr double kFastestOperation = 100e-9;  // seconds
constexpr double kFastestCopy = 8e9;          // bytes a second, for each thread

// A block is reused only after this many epochs, syncs or stalls.
constexpr double kRoundsUntilReuse = 3;
// How long a thread may be descheduled inside an operation, for each thread that shares its CPU.
constexpr double kTimeSlice = 0.01;

constexpr double kIndexBytesPerItem = 128;
constexpr double kTwinnedNodeBytes = 640;  // a skip list's node with wide words, and an empty one
constexpr double kBytesPerBucket = 16;
constexpr double kAntiNodeBytes = 64;
constexpr double kLargestHeader = 64;  // of an item's block, in any system

double real(std::uint64_t number) { return static_cast<double>(number); }
double real(std::chrono::nanoseconds time) { return std::chrono::duration<double>(time).count(); }

// In whole huge pages.
std::uint64_t rounded_up(double bytes) {
  return static_cast<std::uint64_t>(std::ceil(std::min(bytes, 0x1p62) / (2 * kMegabyte)) * 2 * kMegabyte);
}

class Estimate {
 public:
  Estimate(const Workload& workload, const montage::Options& options, std::size_t cpus)
      : workload_(workload), options_(options), cpus_(std::min(real(workload.threads), real(cpus))) {}

  // On average.
  double item_bytes() const {
    const double value = workload_.traced_values ? workload_.replay->mean_value
                                                 : real(workload_.least_value_size() + workload_.value_size) / 2;
    return value + real(workload_.has_keys() ? workload_.key_size : 0);
  }

  double block_bytes() const {
    const double bytes = std::ceil((item_bytes() + kLargestHeader) / 64) * 64;
    return bytes > 2048 ? bytes * 1.125 : bytes;
  }

  // The most items that are in the structure at one time.
  double live_items() const {
    const double prefill = real(workload_.prefill);
    if (!workload_.has_keys()) {
      // Its length is a random walk, with a drift if pushes outweigh pops.
      const double drift = std::max(0.0, share(Operation::kPush) - share(Operation::kPop));
      return prefill + drift * operations() + 3 * std::sqrt(operations());
    }
    if (workload_.load) return prefill + real(workload_.traced);
    if (workload_.replay) return real(workload_.keys);
    if (workload_.appends) return prefill + share(Operation::kInsert) * timed_operations();  // the warm-up adds none
    if (write_share() == 0) return prefill;
    // In the end, a key is present if its last update was a write.
    const double balance = real(workload_.keys) * write_share() / (write_share() + share(Operation::kRemove));
    // With a skew the hot keys may fill while the cold ones keep their prefill.
    const double most = workload_.distribution == Distribution::kUniform ? balance : real(workload_.keys);
    return std::clamp(prefill + write_share() * operations(), prefill, std::max(prefill, most));
  }

  // The most blocks that are dead but not yet reusable.
  double dead_blocks(bool waits_for_epochs) const {
    const double sharing = real(workload_.threads) / cpus_;
    double waiting = rate() * (real(workload_.stall) + (sharing > 1 ? kTimeSlice * sharing : 0));
    if (waits_for_epochs) waiting += operations_per_epoch();
    const double cached =
        real(workload_.threads) * real(montage::detail::free_batch_of(options_) + workload_.transaction_size);
    const double frees = share(Operation::kRemove) + share(Operation::kPop) + share(Operation::kPut) +
                         share(Operation::kReadModifyWrite);
    return std::min(kRoundsUntilReuse * (waiting * frees + cached), operations() * frees);
  }

  double operations() const { return rate() * real(workload_.warm_up) + timed_operations() + real(workload_.traced); }

 private:
  double timed_operations() const {
    if (workload_.duration.count() == 0) return real(workload_.operations);
    return std::min(rate() * real(workload_.duration),
                    workload_.operations == 0 ? kUnbounded : real(workload_.operations));
  }

  double share(Operation operation) const { return workload_.mix.share(operation); }

  double write_share() const {
    return share(Operation::kInsert) + share(Operation::kPut) + share(Operation::kReadModifyWrite);
  }

  // Operations a second. A queue has only two ends and a stack one, so more than two threads do not speed it up.
  double rate() const {
    const double items = 1 + share(Operation::kScan) * real(workload_.shortest_scan + workload_.longest_scan) / 2;
    const double threads = workload_.has_keys() ? cpus_ : std::min(cpus_, 2.0);
    return threads / (kFastestOperation + items * item_bytes() / kFastestCopy);
  }

  double operations_per_epoch() const {
    const double by_clock = options_.epoch_length.count() == 0 ? operations() : rate() * real(options_.epoch_length);
    return workload_.sync_every == 0
               ? by_clock
               : std::min(by_clock,
                          real(std::max(workload_.sync_every, workload_.transaction_size)) * real(workload_.threads));
  }

  const Workload& workload_;
  const montage::Options& options_;
  double cpus_;
};

}  // namespace

Footprint footprint_of(const Pair& pair, const Workload& workload, const Setup& setup, std::size_t cpus) {
  const Estimate estimate(workload, setup.options, cpus);
  const Traits& traits = pair.traits;
  const double live = estimate.live_items();
  const double dead = estimate.dead_blocks(traits.guarantee == Guarantee::kBuffered);
  const double threads = real(workload.threads);
  const double buckets = traits.shape == Shape::kMap ? real(setup.buckets) * kBytesPerBucket : 0;

  const double node_bytes = traits.has_twin ? kTwinnedNodeBytes : kIndexBytesPerItem;
  const double nodes = traits.index_in_dram ? 0 : (live + dead) * node_bytes + 4 * buckets;
  const double slack = traits.sparse_heap ? 3.5 : estimate.operations() == 0 ? 1.25 : 2;
  // Items of many sizes leave a slab of each size part empty.
  const double odd_sizes =
      workload.value_size_min ? std::min(live + dead, 32 * threads) * 4 * real(workload.value_size) : 0;
  const double heap = odd_sizes + (slack * live + dead) * estimate.block_bytes() + dead * kAntiNodeBytes + nodes +
                      (256 + 4 * threads) * kMegabyte;

  const bool items_in_dram = !traits.has_heap || traits.values_in_dram;
  const double dram_per_item = node_bytes + (items_in_dram ? 1.25 * estimate.block_bytes() : 0);
  const double dram =
      (live + dead) * dram_per_item + buckets + threads * (kMegabyte + 3 * real(workload.value_size)) + 64 * kMegabyte;

  return {rounded_up(real(workload.prefill) * estimate.item_bytes() + 1), rounded_up(heap), rounded_up(dram)};
}

}  // namespace harness
