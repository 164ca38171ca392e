#include <fmt/format.h>

#include <map>
#include <stdexcept>

#include "bench/commands/plan.hpp"
#include "bench/commands/plugin.hpp"
#include "bench/commands/run_workload.hpp"
#include "bench/commands/traffic_plan.hpp"
#include "bench/host/exec.hpp"
#include "bench/host/facts.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

// The flags of `run` that mean nothing here, each with the reason and the remedy.
std::map<std::string, std::string> refused_flags() {
  const std::string no_medium = "the heap and its medium are simulated; leave it out";
  std::map<std::string, std::string> refused{
      {"--seconds", "time is simulated; give --operations"},
      {"--samples", "time is simulated; leave it out"},
      {"--warm-up", "it always warms up, with half as many operations again; leave it out"},
      {"--stall", "every thread keeps its core; leave it out"},
      {"--latency-samples", "time is simulated; leave it out"},
      {"--load", "it counts in a steady state; leave it out"},
      {"--replay", "it counts in a steady state; leave it out"},
      {"--trace", "the simulator counts by itself; leave it out"},
      {"--fence-delay", no_medium},
      {"--line-delay", no_medium},
      {"--heap-dir", no_medium},
      {"--heap-node", no_medium},
      {"--caches", no_medium},
      {"--format-device", no_medium}};
  for (const Flag& flag : Plugin::flags()) {
    refused[flag.name] = "the simulator cannot see inside a plug-in; build the index in with EXTRA";
  }
  return refused;
}

std::vector<Flag> traffic_flags() {
  const std::map<std::string, std::string> own_help{
      {"--threads", fmt::format("Workers, from 1 to {} [1]", TrafficPlan::kMostThreads)},
      {"--operations", fmt::format("To count, by all workers [{} for each]", TrafficPlan::kOperationsPerThread)},
      {"--epoch", fmt::format("The length of an epoch in simulated time, or `off` [{}]", TrafficPlan::kEpoch)}};
  const auto refused = refused_flags();
  std::vector<Flag> flags = run_command().flags;
  for (Flag& flag : flags) {
    if (own_help.contains(flag.name)) flag.help = own_help.at(flag.name);
    if (refused.contains(flag.name)) flag.help.clear();
  }
  flags.push_back({"--breakdown", "", "Print a row for each kind of line, the busiest first"});
  return flags;
}

// The simulation is a program of its own, because it has the runtime compiled against the simulator.
int traffic(const Arguments& arguments) {
  for (const auto& [flag, reason] : refused_flags()) {
    if (arguments.has(flag)) throw std::invalid_argument(fmt::format("traffic does not take {}: {}", flag, reason));
  }
  const TrafficPlan plan(arguments, pair_in(arguments));
  const std::uint64_t memory = plan.footprint.dram + (plan.pair.traits.has_heap ? plan.setup.options.size : 0);
  std::string lack;
  if (const auto available = available_memory(); available && memory > *available) {
    lack = fmt::format("the trial needs {} of memory but {} is available", readable_size(memory),
                       readable_size(*available));
  }
  if (arguments.has("--dry-run")) {
    Row row;
    row.add("memory_bytes", memory).add("fits", lack.empty()).add("reason", lack).add("threads", plan.workload.threads);
    plan.add_parameters(row);
    print_csv({row});
    return kSuccess;
  }
  if (!lack.empty()) throw std::runtime_error(lack + "; free some, or use fewer items");

  std::vector<std::string> words;
  for (const auto& [flag, value] : arguments.given) words.insert(words.end(), {flag, value});
  exec_sibling("montage-traffic", words);
}

}  // namespace

Command traffic_command() {
  return {"traffic", "Count the cache lines that move between simulated cores", traffic_flags(), traffic};
}

}  // namespace harness
