#include "bench/commands/run_workload.hpp"

#include <fmt/format.h>

#include <stdexcept>

#include "bench/workload/choice.hpp"
#include "bench/workload/ycsb.hpp"

namespace harness {
namespace {

constexpr std::uint64_t kKeylessPrefill = 2000;
constexpr std::uint64_t kMostSamples = 1000;

Workload starting_point(const Arguments& arguments, const Traits& traits) {
  const auto file = arguments.text("--ycsb");
  Workload workload = file ? ycsb_workload(*file, read_properties(*file)) : Workload();
  workload.shape = traits.shape;
  workload.opaque = !traits.can_walk;
  workload.buffered = traits.guarantee == Guarantee::kBuffered;
  if (workload.has_keys()) return workload;
  if (file) throw std::invalid_argument("YCSB needs a map, not a queue or a stack; choose another structure");
  workload.mix = Mix::parse("push=50,pop=50");
  workload.prefill = kKeylessPrefill;
  return workload;
}

void read_length(const Arguments& arguments, Workload& workload) {
  workload.warm_up = arguments.duration("--warm-up", std::chrono::seconds(1)).value_or(workload.warm_up);
  const auto duration = arguments.duration("--seconds", std::chrono::seconds(1));
  const auto operations = arguments.count("--operations", {1, kMostKeys});
  if (duration && duration->count() == 0) throw std::invalid_argument("--seconds is zero; give a longer time");
  if (duration || operations) {
    workload.duration = duration.value_or(std::chrono::nanoseconds{});
    workload.operations = operations.value_or(0);
  }
  if (workload.duration.count() == 0 && workload.operations == 0) {
    throw std::invalid_argument("the YCSB file has no operationcount or maxexecutiontime; add one, or give --seconds");
  }
  workload.samples = arguments.count("--samples", {2, kMostSamples}).value_or(0);
  if (workload.samples != 0 && workload.operations != 0) {
    throw std::invalid_argument("--samples needs a trial of a known length; give --seconds, and no --operations");
  }
}

void read_keys(const Arguments& arguments, Workload& workload) {
  const auto keys = arguments.count("--keys", {1, kMostKeys});
  const auto prefill = arguments.count("--prefill", {0, kMostKeys});
  if (workload.appends) {
    if (keys) throw std::invalid_argument("a YCSB workload has no key range; set its record count with --prefill");
    workload.keys = workload.prefill = prefill.value_or(workload.prefill);
    if (workload.keys == 0) throw std::invalid_argument("YCSB needs a record to start; set recordcount or --prefill");
  } else if (!workload.has_keys()) {
    workload.prefill = prefill.value_or(workload.prefill);
  } else {
    workload.keys = keys.value_or(workload.keys);
    workload.prefill = prefill.value_or(workload.keys / 2);
    if (workload.prefill > workload.keys) {
      throw std::invalid_argument(
          fmt::format("a prefill of {} is larger than the key range of {}; lower --prefill or raise --keys",
                      workload.prefill, workload.keys));
    }
  }
  if (const auto name = arguments.text("--distribution")) {
    workload.distribution = choice<Distribution>("distribution", *name, kDistributionNames);
  }
  if (const auto name = arguments.text("--key-shape")) {
    workload.key_shape = choice<KeyShape>("key shape", *name, kKeyShapeNames);
    workload.hashed_keys |= workload.key_shape == KeyShape::kRandom;
  }
  workload.longest_scan = arguments.count("--scan-length", {1, kLongestScan}).value_or(workload.longest_scan);
  if (workload.shortest_scan > workload.longest_scan) {
    throw std::invalid_argument("minscanlength is above the longest scan; lower it");
  }
}

// What to do about an operation that the pair lacks. Empty if it has it.
std::string_view remedy_for(Operation operation, const Workload& workload, const Traits& traits) {
  const bool keyless = operation == Operation::kPush || operation == Operation::kPop;
  if (!workload.has_keys()) return keyless ? "" : "use push and pop";
  if (keyless) return "choose a queue, or use get, insert, remove and put";
  if (operation == Operation::kScan && traits.shape != Shape::kOrderedMap) return "choose an ordered structure";
  const bool puts = operation == Operation::kPut || operation == Operation::kReadModifyWrite;
  return puts && !traits.has_put ? "choose a system that can update a key, or use insert and remove" : "";
}

void require_operations(const Workload& workload, const Pair& pair) {
  for (const Operation operation : kOperations) {
    const std::string_view remedy = remedy_for(operation, workload, pair.traits);
    if (remedy.empty() || !workload.mix.has(operation)) continue;
    throw std::invalid_argument(
        fmt::format("{} on {} has no {}; {}", pair.structure, pair.system, name_of(operation), remedy));
  }
}

void read_transaction_size(const Arguments& arguments, const Pair& pair, Workload& workload) {
  workload.transaction_size = arguments.count("--transaction-size", {1, kLargestTransaction}).value_or(0);
  if (workload.transaction_size == 0) return;
  if (!pair.traits.has_transactions) {
    throw std::invalid_argument(
        fmt::format("{} on {} has no transactions; leave out --transaction-size, or choose a pair that has them in "
                    "`montage-bench list`",
                    pair.structure, pair.system));
  }
  if (workload.mix.has(Operation::kScan)) {
    throw std::invalid_argument("a transaction cannot scan; leave out --transaction-size, or the scans of the mix");
  }
}

void read_stall(const Arguments& arguments, Workload& workload) {
  workload.stall = arguments.duration("--stall").value_or(workload.stall);
  if (workload.stall.count() == 0) return;
  if (workload.threads < 2)
    throw std::invalid_argument("--stall leaves no worker to measure; give --threads 2 or more");
  if (workload.duration.count() == 0) throw std::invalid_argument("--stall needs a time limit; give --seconds");
  if (workload.mix.update_share() == 0) throw std::invalid_argument("--stall needs updates; add one to the mix");
}

}  // namespace

std::vector<Flag> workload_flags() {
  return {{"--threads", "N", fmt::format("Workers, from 1 to {} [1]", kMostThreads)},
          {"--seconds", "T", "How long to run, up to a day [1]"},
          {"--operations", "N", "Stop after this many, shared evenly between the workers"},
          {"--warm-up", "T", "Run the workload untimed for this long first [0]"},
          {"--mix", "OP=WEIGHT,...",
           "Of get, insert, remove, put, rmw, scan [get=50,insert=25,remove=25], or of push, pop [push=50,pop=50]"},
          {"--keys", "N", "The size of the key range [1M]"},
          {"--prefill", "N", "Items at the start [half the keys; 2000 in a queue or a stack]"},
          {"--distribution", "NAME", "Of the keys: uniform, zipfian or latest [uniform]"},
          {"--key-shape", "NAME", "padded numbers, which differ only in their last bytes, or random [padded]"},
          {"--scan-length", "N", fmt::format("Of the longest scan, up to {} [100]", kLongestScan)},
          {"--ycsb", "FILE", "Take the defaults from a YCSB workload file"},
          {"--transaction-size", "N",
           fmt::format("That many operations commit as one, from 1 to {} [no transactions]", kLargestTransaction)},
          {"--sync-every", "N", "Each worker syncs after every N of its operations; 0 is never [0]"},
          {"--sync-pattern", "NAME", "fixed for exactly every N, or random for every N on average [fixed]"},
          {"--samples", "N", fmt::format("Record the memory in use at so many times, from 2 to {}", kMostSamples)},
          {"--stall", "TIME", "One worker sleeps this long inside each of its updates"}};
}

Workload workload_in(const Arguments& arguments, const Pair& pair) {
  Workload workload = starting_point(arguments, pair.traits);
  workload.threads = static_cast<unsigned>(arguments.count("--threads", {1, kMostThreads}).value_or(workload.threads));
  if (const auto mix = arguments.text("--mix")) workload.mix = Mix::parse(*mix);
  require_operations(workload, pair);
  read_transaction_size(arguments, pair, workload);
  workload.sync_every = arguments.count("--sync-every").value_or(0);
  if (const auto name = arguments.text("--sync-pattern")) {
    workload.sync_pattern = choice<SyncPattern>("sync pattern", *name, kSyncPatternNames);
  }
  read_length(arguments, workload);
  read_keys(arguments, workload);
  read_stall(arguments, workload);
  return workload;
}

void add_workload(Row& row, const Workload& workload, const Files& files, std::chrono::nanoseconds length) {
  row.add_if(workload.duration.count() != 0, "seconds", seconds(length))
      .add_if(workload.operations != 0, "operations", workload.operations)
      .add("warm_up_us", microseconds(workload.warm_up))
      .add("mix", workload.mix.text())
      .add("ycsb", files.ycsb)
      .add("plugin", files.plugin)
      .add_if(workload.has_keys(), "distribution",
              kDistributionNames.at(static_cast<std::size_t>(workload.distribution)))
      .add_if(workload.has_keys() && !workload.appends, "keys", workload.keys)
      .add_if(workload.has_keys(), "key_shape", kKeyShapeNames.at(static_cast<std::size_t>(workload.key_shape)))
      .add_if(workload.samples != 0, "samples", workload.samples)
      .add("prefill", workload.prefill)
      .add_if(workload.mix.has(Operation::kScan), "scan_length", workload.longest_scan)
      .add_if(workload.transaction_size != 0, "transaction_size", workload.transaction_size)
      .add_if(workload.sync_every != 0, "sync_every", workload.sync_every)
      .add_if(workload.sync_every != 0, "sync_pattern",
              kSyncPatternNames.at(static_cast<std::size_t>(workload.sync_pattern)))
      .add("stall_us", microseconds(workload.stall));
}

}  // namespace harness
