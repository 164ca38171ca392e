#include "bench/commands/run.hpp"

#include <algorithm>
#include <optional>

#include <montage/error.hpp>

#include "bench/commands/plan.hpp"
#include "bench/commands/run_workload.hpp"
#include "bench/host/affinity.hpp"
#include "bench/host/allocator.hpp"
#include "bench/host/facts.hpp"
#include "bench/trial/prefill.hpp"
#include "bench/trial/workers.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

struct Result {
  Outcome outcome;
  Verdict verdict;
  montage::machine::FlushCounts flushes;
  std::uint64_t heap_used_bytes = 0;
  std::optional<std::uint64_t> index_bytes;
  std::optional<std::uint64_t> peak_rss_bytes;
  std::optional<std::uint64_t> heap_huge_bytes;
};

Result run_trial(const Pair& pair, const Plan& plan) {
  const Workload& workload = plan.workload();
  const Topology& topology = plan.topology();
  // A system's own threads inherit this from the thread that opens it.
  bind_thread_to(topology.packages_around(workload.threads));
  const AllocationMeter dram;
  const std::unique_ptr<Subject> subject = pair.open(plan.setup());
  prefill(*subject, workload, topology.cpus_for(std::min<std::size_t>(workload.threads, topology.cpus())));

  Result result;
  const montage::machine::FlushCounts before = subject->flush_counts();
  result.outcome = run_workers(*subject, workload, topology.cpus_for(workload.threads));
  result.heap_used_bytes = subject->heap_used_bytes();
  result.index_bytes = dram.growth();
  result.peak_rss_bytes = peak_resident_bytes();
  result.heap_huge_bytes = plan.heap_huge_bytes();
  subject->sync();  // so that write-backs which were only put off are counted
  const montage::machine::FlushCounts after = subject->flush_counts();
  result.flushes = after - before;

  subject->settle();
  Tallies tallies = result.outcome.tallies;
  tallies.insert(tallies.begin(), prefill_tally(workload));
  result.verdict = check(*subject, workload, tallies);
  return result;
}

void add_results(Row& row, const Traits& traits, const Plan& plan, const Result& result) {
  const Measurements& measured = result.outcome.measurements;
  const auto operations = static_cast<double>(measured.operations);
  const bool counted = !traits.own_flushes &&
                       (traits.guarantee == Guarantee::kNone || plan.place().medium != montage::machine::Medium::kDisk);
  row.add_if(result.verdict.valid(), "ops_per_sec", operations / seconds(result.outcome.elapsed))
      .add("valid", result.verdict.valid())
      .add("ops", measured.operations)
      .add("elapsed_seconds", seconds(result.outcome.elapsed))
      .add("op_samples", measured.operation_latency.count())
      .add("op_p50_us", measured.operation_latency.percentile_us(50))
      .add("op_p99_us", measured.operation_latency.percentile_us(99))
      .add("op_p999_us", measured.operation_latency.percentile_us(99.9))
      .add("syncs", measured.sync_latency.count())
      .add("sync_mean_us", measured.sync_latency.mean_us())
      .add("sync_p99_us", measured.sync_latency.percentile_us(99))
      .add("sync_max_us", measured.sync_latency.max_us())
      .add_if(plan.workload().stall.count() != 0, "stalls", measured.stalls)
      .add_if(counted, "flushes_per_op", static_cast<double>(result.flushes.lines) / operations)
      .add_if(counted, "fences_per_op", static_cast<double>(result.flushes.fences) / operations)
      .add("final_items", result.verdict.items)
      .add("peak_rss_bytes", result.peak_rss_bytes)
      .add_if(result.heap_used_bytes != 0, "heap_used_bytes", result.heap_used_bytes)
      .add("heap_huge_bytes", result.heap_huge_bytes)
      .add("index_bytes", result.index_bytes);
}

void add_workload(Row& row, const Workload& workload, const std::string& ycsb_file) {
  row.add_if(workload.duration.count() != 0, "seconds", seconds(workload.duration))
      .add_if(workload.operations != 0, "operations", workload.operations)
      .add("mix", workload.mix.text())
      .add("ycsb", ycsb_file.substr(ycsb_file.rfind('/') + 1))
      .add_if(!workload.is_queue(), "distribution",
              kDistributionNames.at(static_cast<std::size_t>(workload.distribution)))
      .add_if(!workload.is_queue() && !workload.appends, "keys", workload.keys)
      .add("prefill", workload.prefill)
      .add_if(workload.mix.has(Operation::kScan), "scan_length", workload.longest_scan)
      .add_if(workload.sync_every != 0, "sync_every", workload.sync_every)
      .add("stall_us", microseconds(workload.stall));
}

int run(const Arguments& arguments) { return run_pair(pair_in(arguments), arguments); }

}  // namespace

int run_pair(const Pair& pair, const Arguments& arguments) {
  Workload workload = workload_in(arguments, pair);
  if (!pair.traits.stores_items) workload.prefill = 0;
  const Plan plan(arguments, pair, workload);
  if (arguments.has("--dry-run")) return plan.print_dry_run();
  plan.require_room();
  try {
    const Result result = run_trial(pair, plan);
    if (workload.stall.count() != 0 && result.outcome.measurements.stalls == 0) {
      complain("no update reached a point at which it could stall; read this trial as one without --stall");
    }
    Row row = plan.begin_row();
    add_results(row, pair.traits, plan, result);
    add_workload(row, plan.workload(), arguments.text("--ycsb").value_or(""));
    plan.end_row(row);
    return plan.report(row, result.verdict);
  } catch (const montage::HeapFull&) {
    plan.throw_heap_full();
  }
}

Command run_command() {
  return {"run", "Time one trial of a workload, and check what it leaves", with_trial_flags(workload_flags()), run};
}

}  // namespace harness
