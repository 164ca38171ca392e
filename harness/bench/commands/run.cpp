#include "bench/commands/run.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include <montage/error.hpp>

#include "bench/commands/plan.hpp"
#include "bench/commands/run_plugin.hpp"
#include "bench/commands/run_workload.hpp"
#include "bench/host/allocator.hpp"
#include "bench/host/facts.hpp"
#include "bench/host/opener.hpp"
#include "bench/trial/prefill.hpp"
#include "bench/trial/workers.hpp"
#include "bench/workload/ycsb.hpp"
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
  std::vector<std::uint64_t> heap_samples;
  std::vector<std::uint64_t> index_samples;
  Pages pages;
  std::optional<BackgroundCpus> background;
};

Outcome work_on(Subject& subject, const Plan& plan, Stage& stage, const std::function<void()>& sample) {
  const Workload& workload = plan.workload();
  Crew crew(plan.topology().cpus_for(workload.threads));
  stage = "during the prefill";
  prefill(subject, workload, crew, plan.topology().cpus());
  stage = "during the trial";
  return run_workers(subject, workload, crew, sample);
}

Result run_trial(const Pair& pair, const Plan& plan, const Setup& setup, Stage& stage) {
  const Workload& workload = plan.workload();
  const Opener opener(plan.topology());
  const AllocationMeter dram;
  stage = "while its index was created";
  const std::unique_ptr<Subject> subject = pair.open(setup);

  Result result;
  if (pair.traits.needs_plugin ? opener.has_started_threads() : pair.traits.runs_background_thread(setup.options)) {
    result.background = opener.move_background_threads(workload.threads);
  }
  const auto index_bytes = [&] { return dram.growth(pair.traits.has_twin ? subject->heap_used_bytes() : 0); };
  result.outcome = work_on(*subject, plan, stage, [&] {
    result.heap_samples.push_back(subject->heap_used_bytes());
    if (const auto bytes = index_bytes()) result.index_samples.push_back(*bytes);
  });
  result.heap_used_bytes = subject->heap_used_bytes();
  result.index_bytes = index_bytes();
  result.peak_rss_bytes = peak_resident_bytes();
  result.pages = plan.pages_of(*subject);
  subject->sync();  // so that write-backs which were only put off are counted
  result.flushes = subject->flush_counts() - result.outcome.earlier_flushes;

  stage = "during the check";
  subject->settle();
  Tallies tallies = std::move(result.outcome.tallies);
  tallies.insert(tallies.begin(), prefill_tally(workload));
  result.verdict = check(*subject, workload, tallies);
  stage = "while its index was destroyed";
  return result;
}

void add_results(Row& row, const Traits& traits, const Plan& plan, const Result& result) {
  const Measurements& measured = result.outcome.measurements;
  const auto operations = static_cast<double>(measured.operations);
  const bool counted = !traits.own_flushes &&
                       (traits.guarantee == Guarantee::kNone || plan.place().medium != montage::machine::Medium::kDisk);
  const bool seen = !traits.needs_plugin;  // it has no sync to call, and takes its memory wherever it likes
  const bool transacts = plan.workload().transaction_size != 0;
  const Histogram& syncs = measured.sync_latency;
  row.add_if(result.verdict.valid(), "ops_per_sec", operations / seconds(result.outcome.elapsed))
      .add("valid", result.verdict.valid())
      .add("ops", measured.operations)
      .add_if(transacts, "commits", measured.commits)
      .add_if(transacts, "aborts", measured.aborts)
      .add("elapsed_seconds", seconds(result.outcome.elapsed))
      .add("op_samples", measured.operation_latency.count())
      .add("op_p50_us", measured.operation_latency.percentile_us(50))
      .add("op_p99_us", measured.operation_latency.percentile_us(99))
      .add("op_p999_us", measured.operation_latency.percentile_us(99.9))
      .add_if(seen, "syncs", measured.syncs)
      .add_if(seen, "empty_syncs", measured.empty_syncs)
      .add_if(seen, "sync_samples", syncs.count())
      .add("sync_mean_us", syncs.mean_us())
      .add("sync_p50_us", syncs.percentile_us(50))
      .add("sync_p99_us", syncs.percentile_us(99))
      .add("sync_max_us", syncs.max_us())
      .add("epochs", result.outcome.epochs)
      .add_if(plan.workload().stall.count() != 0, "stalls", measured.stalls)
      .add_if(counted, "flushes_per_op", static_cast<double>(result.flushes.lines) / operations)
      .add_if(counted, "fences_per_op", static_cast<double>(result.flushes.fences) / operations)
      .add_if(counted, "media_blocks_per_op", static_cast<double>(result.flushes.media_blocks) / operations)
      .add("final_items", result.verdict.items)
      .add("peak_rss_bytes", result.peak_rss_bytes)
      .add_if(result.heap_used_bytes != 0, "heap_used_bytes", result.heap_used_bytes)
      .add_if(seen, "index_bytes", result.index_bytes)
      .add_if(result.heap_used_bytes != 0, "heap_samples", fmt::to_string(fmt::join(result.heap_samples, " ")))
      .add_if(seen, "index_samples", fmt::to_string(fmt::join(result.index_samples, " ")));
  result.pages.add_to(row);
  const BackgroundCpus background = result.background.value_or(BackgroundCpus{});
  row.add_if(result.background.has_value(), "background_cpu", background.own ? "own" : "shared")
      .add_if(result.background.has_value(), "background_remote", background.remote);
}

Report measure(const Pair& pair, const Plan& plan, const Files& files, const Setup& setup, Stage& stage) {
  const Workload& workload = plan.workload();
  try {
    const Result result = run_trial(pair, plan, setup, stage);
    if (workload.stall.count() != 0 && result.outcome.measurements.stalls == 0) {
      complain("no update reached a point at which it could stall; read this trial as one without --stall");
    }
    Row row = plan.begin_row();
    add_results(row, pair.traits, plan, result);
    add_workload(row, workload, files, workload.duration);
    plan.end_row(row);
    return {row, result.verdict};
  } catch (const montage::HeapFull&) {
    plan.throw_heap_full();
  }
}

int print_dry_run(const Plan& plan, const Files& files) {
  const Workload& workload = plan.workload();
  Row row = plan.dry_run_row();
  add_workload(row, workload, files, workload.warm_up + workload.duration);
  print_csv({row});
  return kSuccess;
}

int run(const Arguments& arguments) { return run_pair(pair_in(arguments), arguments); }

}  // namespace

int run_pair(Pair pair, const Arguments& arguments) {
  Workload workload = workload_in(arguments, pair);
  if (!pair.traits.stores_items) workload.prefill = 0;
  Files files;
  if (const auto file = arguments.text("--ycsb")) files.ycsb = ycsb_name(*file, workload);
  std::optional<Plugin> plugin;
  if (pair.traits.needs_plugin) pair.look.label = files.plugin = plugin.emplace(arguments).name();
  const Plan plan(arguments, pair, workload);
  if (arguments.has("--dry-run")) {
    if (plugin) plugin->vet();
    return print_dry_run(plan, files);
  }
  plan.require_room();
  const auto trial = [&](const Setup& setup, Stage& stage) { return measure(pair, plan, files, setup, stage); };
  Stage unwatched = nullptr;
  const Report report = plugin ? plugin->run(plan, trial) : trial(plan.setup(), unwatched);
  return plan.report(report.row, report.verdict);
}

Command run_command() {
  std::vector<Flag> flags = workload_flags();
  flags.push_back(Plugin::flag());
  return {"run", "Time one trial of a workload, and check what it leaves", with_trial_flags(flags), run};
}

}  // namespace harness
