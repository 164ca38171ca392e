#include "bench/commands/setup.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>

#include "bench/workload/items.hpp"

namespace harness {
namespace {

constexpr unsigned kSpareThreads = 4;  // the main thread, and a system's own
constexpr std::uint64_t kMostBuckets = std::uint64_t{1} << 32;
constexpr std::uint64_t kLargestHeap = std::uint64_t{64} << 40;

std::string required(const Arguments& arguments, std::string_view flag) {
  if (const auto value = arguments.text(flag)) return *value;
  throw std::invalid_argument(fmt::format("{} is missing; `montage-bench list` shows the choices", flag));
}

}  // namespace

const Pair& pair_in(const Arguments& arguments) {
  const std::string structure = required(arguments, "--structure");
  return find_pair(structure, required(arguments, "--system"));
}

void read_items(const Arguments& arguments, Workload& workload) {
  workload.seed = arguments.count("--seed").value_or(workload.seed);
  workload.key_size = arguments.size("--key-size", {1, kLargestKey}).value_or(workload.key_size);
  workload.value_size = arguments.size("--value-size", {0, kLargestValue}).value_or(workload.value_size);
  if (const auto least = arguments.size("--value-size-min", {0, kLargestValue})) workload.value_size_min = least;
  if (workload.least_value_size() > workload.value_size) {
    throw std::invalid_argument(
        fmt::format("the least value has {} bytes and the largest {}; lower --value-size-min or raise --value-size",
                    workload.least_value_size(), workload.value_size));
  }
  if (!workload.has_keys() || workload.key_list || workload.traced_keys) return;
  if (workload.replay && workload.key_size < kWord) {
    throw std::invalid_argument("a trace's keys cannot be told apart in so few bytes; raise --key-size to 8 or more");
  }
  if ((workload.appends || workload.loads_in_order) && workload.key_size < kWord) {
    throw std::invalid_argument("YCSB's keys do not fit in so few bytes; raise --key-size to 8 or more");
  }
  if (workload.key_shape == KeyShape::kRandom && workload.key_size != kWord && workload.key_size < 2 * kWord) {
    throw std::invalid_argument("a random key has 8 bytes, or 16 or more; change --key-size");
  }
  if (!KeyMaker::fits(workload.keys, workload.key_size)) {
    throw std::invalid_argument(fmt::format("{} keys cannot be told apart in {} bytes; raise --key-size or use fewer",
                                            workload.keys, workload.key_size));
  }
}

Setup setup_in(const Arguments& arguments, const Workload& workload) {
  Setup setup;
  setup.key_size = workload.key_size;
  setup.value_size = workload.value_size;
  setup.buckets =
      arguments.count("--buckets", {1, kMostBuckets})
          .value_or(std::max<std::uint64_t>(setup.buckets, workload.replay ? workload.keys : workload.prefill));
  montage::Options& options = setup.options;
  options.epoch_length = arguments.duration("--epoch").value_or(options.epoch_length);
  options.free_batch = options.buffer_entries;  // the default, whatever --buffer says
  options.buffer_entries = arguments.count("--buffer", {1, kLargestBuffer}).value_or(options.buffer_entries);
  options.size = arguments.size("--heap-size", {1, kLargestHeap}).value_or(0);
  options.max_threads = workload.threads + kSpareThreads;
  return setup;
}

}  // namespace harness
