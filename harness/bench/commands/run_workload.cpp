#include "bench/commands/run_workload.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "bench/commands/workload_files.hpp"
#include "bench/workload/cache_trace.hpp"
#include "bench/workload/choice.hpp"
#include "bench/workload/key_list.hpp"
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
}

void read_skew(const Arguments& arguments, Workload& workload) {
  const auto skew = arguments.number("--skew");
  if (const auto name = arguments.text("--distribution")) {
    const auto chosen = choice<Distribution>("distribution", *name, kDistributionNames);
    if (std::exchange(workload.distribution, chosen) != chosen) workload.skew.reset();  // the file's was another's
  } else if (skew && workload.distribution == Distribution::kUniform) {
    workload.distribution = Distribution::kZipfian;
  }
  if (skew && workload.distribution != Distribution::kUniform) workload.skew = skew;
  workload.hot_operations = arguments.number("--hot-operations").value_or(workload.hot_operations);
  const auto require = [&](bool fits, std::string_view wanted) {
    if (!fits) throw std::invalid_argument(fmt::format("--skew is {}; give {}", *workload.skew, wanted));
  };
  if (workload.distribution == Distribution::kSelfSimilar) {
    workload.skew = workload.skew.value_or(kUsualHotShare);
    require(*workload.skew > 0 && *workload.skew <= 0.5,
            "an h above 0 and up to 0.5, such as 0.2 for 80% of the requests on 20% of the keys");
  } else if (workload.distribution == Distribution::kHotSpot) {
    workload.skew = workload.skew.value_or(kUsualHotShare);
    require(*workload.skew <= 1, "the hot spot's share of the keys, from 0 to 1");
  } else {
    require(workload.skew.value_or(0) <= kLargestSkew, fmt::format("an exponent from 0 to {}", kLargestSkew));
  }
  if (workload.hot_operations > 1)
    throw std::invalid_argument("--hot-operations is above 1; give a share, such as 0.8");
}

// A sweep gives every trial its mix and its length, so a load ignores them.
void read_load(const Arguments& arguments, const Traits& traits, Workload& workload) {
  if (!workload.has_keys())
    throw std::invalid_argument("--load needs a map; for a queue or a stack use --mix push=100 --operations N");
  const bool from_ycsb = workload.loads_in_order = std::exchange(workload.appends, false);
  const auto given = arguments.count("--prefill", {1, kMostKeys});
  const std::uint64_t beyond =
      workload.traced == 0 ? 0 : workload.traced + 2 * workload.threads;  // their shares differ
  read_key_file(arguments, traits, workload);
  const auto keys = workload.key_list ? workload.keys : arguments.count("--keys", {1, kMostKeys});
  workload.prefill = given.value_or(from_ycsb ? workload.prefill : keys.value_or(workload.keys) / 2);
  if (workload.prefill == 0) throw std::invalid_argument("there is nothing to load; give --prefill");
  workload.keys = keys.value_or(std::max(workload.keys, workload.prefill + beyond));
  if (workload.prefill + beyond > workload.keys) {
    throw std::invalid_argument(
        fmt::format("the load{} needs {} distinct keys, and there are {}; lower --prefill or raise --keys",
                    beyond == 0 ? "" : " with its trace", workload.prefill + beyond, workload.keys));
  }
  workload.mix = Mix::parse("insert=100");
  workload.operations = workload.prefill;
  workload.duration = workload.warm_up = {};
  workload.distribution = Distribution::kUniform;
  workload.skew.reset();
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
  read_skew(arguments, workload);
  workload.longest_scan = arguments.count("--scan-length", {1, kLongestScan}).value_or(workload.longest_scan);
  if (workload.shortest_scan > workload.longest_scan) {
    throw std::invalid_argument("minscanlength is above the longest scan; lower it");
  }
}

void read_key_shape(const Arguments& arguments, Workload& workload) {
  const auto name = arguments.text("--key-shape");
  if (!name) return;
  const auto shape = choice<KeyShape>("key shape", *name, kKeyShapeNames);
  if (workload.key_list || workload.replay) return;  // which have keys of their own
  workload.key_shape = shape;
  workload.hashed_keys |= shape == KeyShape::kRandom;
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
          {"--seconds", "SECONDS", "How long to run, up to a day [1]"},
          {"--operations", "N", "Stop after this many, shared evenly between the workers"},
          {"--warm-up", "TIME", "Run the workload untimed for this long first [0]"},
          {"--mix", "OP=WEIGHT,...",
           "Of get, insert, remove, put, rmw, scan [get=50,insert=25,remove=25], or of push, pop [push=50,pop=50]"},
          {"--keys", "N", "The size of the key range [1M]"},
          {"--prefill", "N", "Items at the start [half the keys; 2000 in a queue or a stack]"},
          {"--distribution", "NAME", "Of the keys: uniform, zipfian, latest, selfsimilar or hotspot [uniform]"},
          {"--skew", "X",
           "Zipf's exponent [YCSB's zipfian], or the self-similar h or a hot spot's share of the keys [0.2]"},
          {"--hot-operations", "X", "The share of the operations that go to a hot spot [0.8]"},
          {"--key-file", "FILE", "Take the keys from a file of SOSD's, or one with a key on each line"},
          {"--value-size-min", "BYTES", "Sizes of values are uniform from here to --value-size [all are that]"},
          {"--load", "", "Time the insertion of --prefill distinct keys, and nothing else"},
          {"--replay", "FILE", "Run a Twitter cache trace once through, from an empty map"},
          {"--key-shape", "padded|random|scattered",
           "padded numbers, which differ only in their last bytes; random; or scattered, as in PiBench [padded]"},
          {"--scan-length", "N", fmt::format("Of the longest scan, up to {} [100]", kLongestScan)},
          {"--ycsb", "FILE", "Take the defaults from a YCSB workload file"},
          {"--transaction-size", "N",
           fmt::format("That many operations commit as one, from 1 to {} [no transactions]", kLargestTransaction)},
          {"--sync-every", "N", "Each worker syncs after every N of its operations; 0 is never [0]"},
          {"--sync-pattern", "fixed|random", "fixed for exactly every N, or random for every N on average [fixed]"},
          {"--samples", "N",
           fmt::format("Record the throughput and the memory in use so many times, from 2 to {}", kMostSamples)},
          {"--latency-samples", "N", "Time about so many operations, whatever that costs [20k to 130k, or 1 in 64]"},
          {"--trace", "N", "After the trial, follow N more operations, and count their write-backs and fences"},
          {"--stall", "TIME", "One worker sleeps this long inside each of its updates"}};
}

Workload workload_in(const Arguments& arguments, const Pair& pair) {
  Workload workload = starting_point(arguments, pair.traits);
  workload.threads = static_cast<unsigned>(arguments.count("--threads", {1, kMostThreads}).value_or(workload.threads));
  workload.samples = arguments.count("--samples", {2, kMostSamples}).value_or(0);
  workload.latency_samples = arguments.count("--latency-samples", {1, kMostKeys}).value_or(0);
  workload.traced = arguments.count("--trace", {1, kMostKeys}).value_or(0);
  workload.load |= arguments.has("--load");
  if (const auto mix = arguments.text("--mix")) workload.mix = Mix::parse(*mix);
  if (arguments.has("--replay")) {
    read_replay(arguments, pair.traits, workload);
  } else if (workload.load) {
    read_load(arguments, pair.traits, workload);
  } else {
    read_length(arguments, workload);
    read_key_file(arguments, pair.traits, workload);
    read_keys(arguments, workload);
  }
  read_key_shape(arguments, workload);
  require_operations(workload, pair);
  read_transaction_size(arguments, pair, workload);
  workload.sync_every = arguments.count("--sync-every").value_or(0);
  if (const auto name = arguments.text("--sync-pattern")) {
    workload.sync_pattern = choice<SyncPattern>("sync pattern", *name, kSyncPatternNames);
  }
  read_stall(arguments, workload);
  return workload;
}

void add_workload(Row& row, const Workload& workload, const Files& files, std::chrono::nanoseconds length) {
  const bool draws_keys = workload.has_keys() && !workload.replay && !workload.load;
  const bool makes_keys = workload.has_keys() && !workload.replay && !workload.key_list;
  const std::string trace = workload.replay ? workload.replay->path : "";
  row.add_if(workload.duration.count() != 0, "seconds", seconds(length))
      .add_if(workload.operations != 0, "operations", workload.operations)
      .add("warm_up_us", microseconds(workload.warm_up))
      .add("mix", workload.mix.text())
      .add("ycsb", files.ycsb)
      .add("plugin", files.plugin)
      .add_if(draws_keys, "distribution", kDistributionNames.at(static_cast<std::size_t>(workload.distribution)))
      .add_if(workload.has_keys() && !workload.appends && !workload.replay, "keys", workload.keys)
      .add_if(makes_keys, "key_shape", kKeyShapeNames.at(static_cast<std::size_t>(workload.key_shape)))
      .add_if(workload.samples != 0, "samples", workload.samples)
      .add("prefill", workload.prefill)
      .add_if(workload.mix.has(Operation::kScan), "scan_length", workload.longest_scan)
      .add_if(workload.transaction_size != 0, "transaction_size", workload.transaction_size)
      .add_if(workload.sync_every != 0, "sync_every", workload.sync_every)
      .add_if(workload.sync_every != 0, "sync_pattern",
              kSyncPatternNames.at(static_cast<std::size_t>(workload.sync_pattern)))
      .add("stall_us", microseconds(workload.stall))
      .add_if(draws_keys, "skew", workload.skew)
      .add_if(draws_keys && workload.distribution == Distribution::kHotSpot, "hot_operations", workload.hot_operations)
      .add("value_size_min", workload.value_size_min)
      .add("key_file", workload.key_list ? workload.key_list->file_name() : "")
      .add("replay", trace.substr(trace.rfind('/') + 1))
      .add_if(workload.load, "load", true)
      .add_if(workload.latency_samples != 0, "latency_samples", workload.latency_samples)
      .add_if(workload.traced != 0, "trace", workload.traced);
}

}  // namespace harness
