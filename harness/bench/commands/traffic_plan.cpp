#include "bench/commands/traffic_plan.hpp"

#include <fmt/format.h>

#include <stdexcept>

#include "bench/commands/run_workload.hpp"
#include "bench/commands/setup.hpp"
#include "bench/workload/ycsb.hpp"

namespace harness {

TrafficPlan::TrafficPlan(Arguments arguments, const Pair& its_pair) : pair(its_pair) {
  if (!pair.traits.simulated) {
    throw std::invalid_argument(fmt::format(
        "{} does not run under the simulator, which cannot see inside it; choose another system", pair.system));
  }
  arguments.count("--threads", {1, kMostThreads});
  arguments.given.try_emplace("--epoch", kEpoch);
  workload = workload_in(arguments, pair);
  if (workload.load) throw std::invalid_argument("traffic does not time a load; set dotransactions=true");
  if (const auto file = arguments.text("--ycsb")) ycsb = ycsb_name(*file, workload);
  workload.duration = {};
  if (workload.operations == 0) workload.operations = std::uint64_t{kOperationsPerThread} * workload.threads;
  if (!pair.traits.stores_items) workload.prefill = 0;
  read_items(arguments, workload);
  setup = setup_in(arguments, workload);
  setup.path = "simulated";
  setup.life_size = setup.options.temporary = true;

  Workload with_warm_up = workload;
  with_warm_up.operations *= 2;
  footprint = footprint_of(pair, with_warm_up, setup, workload.threads);
  if (setup.options.size == 0) setup.options.size = footprint.ample_heap;
}

void TrafficPlan::add_parameters(Row& row) const {
  const Traits& traits = pair.traits;
  add_workload(row, workload, {.ycsb = ycsb, .plugin = {}}, {});
  row.add_if(workload.has_keys(), "key_size", workload.key_size)
      .add("value_size", workload.value_size)
      .add_if(traits.has_buckets, "buckets", setup.buckets)
      .add_if(traits.guarantee == Guarantee::kBuffered, "epoch_us", microseconds(setup.options.epoch_length))
      .add_if(traits.has_buffers, "buffer", setup.options.buffer_entries)
      .add("seed", workload.seed)
      .add_if(traits.has_heap, "heap_size", setup.options.size);
}

}  // namespace harness
