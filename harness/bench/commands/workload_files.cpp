#include "bench/commands/workload_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <stdexcept>

#include "bench/workload/cache_trace.hpp"
#include "bench/workload/items.hpp"
#include "bench/workload/key_list.hpp"

namespace harness {
namespace {

// YCSB's inserts take the keys after the prefill's.
void require_keys_to_append(const Workload& workload, const KeyList& list, std::uint64_t prefill) {
  const double share = workload.mix.share(Operation::kInsert);
  if (share != 0 && workload.operations == 0) {
    throw std::invalid_argument("in a fixed time, YCSB's inserts could use up the key file; give --operations");
  }
  const auto operations = static_cast<double>(workload.operations + workload.traced);
  const double inserts = std::min(operations, share * operations + 7 * std::sqrt(share * operations));
  const std::uint64_t needed = prefill + static_cast<std::uint64_t>(std::ceil(inserts));
  if (needed <= list.size()) return;
  throw std::invalid_argument(
      fmt::format("{} holds {} distinct keys, and the workload may need {}; lower --prefill or --operations",
                  list.file_name(), list.size(), needed));
}

}  // namespace

void read_key_file(const Arguments& arguments, const Traits& traits, Workload& workload) {
  const auto path = arguments.text("--key-file");
  if (!path || !workload.has_keys()) return;
  KeyList list(*path, workload.appends ? std::nullopt : arguments.count("--keys", {1, kMostKeys}));
  if (workload.appends) {
    require_keys_to_append(workload, list, arguments.count("--prefill").value_or(workload.prefill));
  } else {
    workload.keys = list.size();
  }
  const auto given_size = arguments.size("--key-size", {1, kLargestKey});
  workload.key_size = given_size.value_or(list.has_names() ? list.longest_name() : kWord);
  if (list.has_names() ? workload.key_size < list.longest_name()
                       : workload.key_size < kWord && list.largest_number() >> 8 * workload.key_size != 0) {
    throw std::invalid_argument(fmt::format("the keys of {} do not fit in {} bytes; raise --key-size, or leave it out",
                                            *path, workload.key_size));
  }
  if (list.has_names() && (given_size || traits.needs_plugin)) list.pad_names(workload.key_size);
  workload.key_list = std::make_shared<const KeyList>(std::move(list));
}

void read_replay(const Arguments& arguments, const Traits& traits, Workload& workload) {
  if (!workload.has_keys())
    throw std::invalid_argument("--replay needs a map, not a queue or a stack; choose another structure");
  for (const char* flag : {"--ycsb", "--key-file", "--load", "--transaction-size", "--trace"}) {
    if (!arguments.has(flag)) continue;
    throw std::invalid_argument(fmt::format("--replay takes every operation from its file, once; leave out {}", flag));
  }
  const auto trace = std::make_shared<const CacheTrace>(*arguments.text("--replay"),
                                                        arguments.count("--operations", {1, kMostKeys}).value_or(0));
  workload.replay = trace;
  workload.mix = Mix(trace->weights);
  workload.operations = trace->rows;
  workload.duration = arguments.duration("--seconds", std::chrono::seconds(1)).value_or(std::chrono::nanoseconds{});
  workload.keys = std::max<std::uint64_t>(trace->keys_written, 1);
  workload.prefill = 0;
  // A plug-in is made for one size of each.
  workload.traced_keys = !traits.needs_plugin && !arguments.has("--key-size");
  workload.traced_values = !traits.needs_plugin && !arguments.has("--value-size") && !arguments.has("--value-size-min");
  if (workload.traced_keys) workload.key_size = trace->longest_key;
  if (!workload.traced_values) return;
  workload.value_size = trace->largest_value;
  workload.value_size_min = trace->least_value;
}

}  // namespace harness
