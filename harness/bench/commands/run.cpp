#include "bench/commands/run.hpp"

#include <filesystem>
#include <optional>
#include <utility>

#include <montage/error.hpp>

#include "bench/commands/plan.hpp"
#include "bench/commands/plugin_trial.hpp"
#include "bench/commands/run_results.hpp"
#include "bench/commands/run_workload.hpp"
#include "bench/host/allocator.hpp"
#include "bench/host/facts.hpp"
#include "bench/host/opener.hpp"
#include "bench/host/pool_pages.hpp"
#include "bench/trial/prefill.hpp"
#include "bench/trial/workers.hpp"
#include "bench/workload/ycsb.hpp"
#include "cli/exit_status.hpp"
#include "subjects/pibench/openmp.hpp"
#include "trace/tracer.hpp"

namespace harness {
namespace {

Outcome work_on(Subject& subject, const Plan& plan, Stage& stage, const Observers& observers) {
  const Workload& workload = plan.workload();
  Crew crew(plan.topology().cpus_for(workload.threads));
  crew.run([&](unsigned member) { pibench::become_worker(member, workload.threads); });
  stage = kFilling;
  prefill(subject, workload, crew, plan.topology().cpus());
  stage = kWorking;
  return run_workers(subject, workload, crew, observers);
}

Result run_trial(const Pair& pair, const Plan& plan, const Setup& setup, Stage& stage) {
  const Workload& workload = plan.workload();
  const Opener opener(plan.topology());
  const AllocationMeter dram;
  stage = kCreating;
  std::unique_ptr<Subject> subject = plan.open(setup);
  if (pair.traits.needs_plugin && plan.place().medium != montage::machine::Medium::kDisk) {
    prefault_files_in(std::filesystem::path(setup.path).parent_path());
  }

  Result result;
  if (pair.traits.needs_plugin ? opener.has_started_threads() : pair.traits.runs_background_thread(setup.options)) {
    result.background = opener.move_background_threads(workload.threads);
  }
  const auto index_bytes = [&] { return dram.growth(pair.traits.has_twin ? subject->heap_used_bytes() : 0); };
  const auto measure_end = [&] {
    result.heap_used_bytes = subject->heap_used_bytes();
    result.index_bytes = index_bytes();
    result.peak_rss_bytes = peak_resident_bytes();
    result.pages = plan.pages_of(*subject);
    subject->sync();  // so that write-backs which were only put off are counted
    result.flushes = subject->flush_counts();
  };
  Observers observers{.sample = [&] {
    result.heap_samples.push_back(subject->heap_used_bytes());
    if (const auto bytes = index_bytes()) result.index_samples.push_back(*bytes);
  }};
  if (workload.traced != 0) {
    observers.afterwards = [&](const MoreWork& more) {
      measure_end();
      stage = "while it was traced";
      result.traced = trace_more(*subject, pair.traits, more);
    };
  }
  result.outcome = work_on(*subject, plan, stage, observers);
  if (workload.traced == 0) measure_end();
  result.flushes = result.flushes - result.outcome.earlier_flushes;
  if (!plan.is_checked()) {
    [[maybe_unused]] const Subject* const left_to_the_process = subject.release();  // its destructor may be faulty too
    return result;
  }

  stage = kChecking;
  subject->settle();
  Tallies tallies = std::move(result.outcome.tallies);
  tallies.insert(tallies.begin(), prefill_tally(workload));
  result.verdict = check(*subject, workload, tallies);
  stage = kDestroying;
  return result;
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
  Files files;
  std::optional<Plugin> plugin;
  if (pair.traits.needs_plugin) {
    plugin.emplace(arguments).describe(pair);
    files.plugin = plugin->name();
  }
  Workload workload = workload_in(arguments, pair);
  if (!pair.traits.stores_items) workload.prefill = 0;
  if (workload.traced != 0) trace::require_available();
  if (const auto file = arguments.text("--ycsb")) files.ycsb = ycsb_name(*file, workload);
  const Plan plan(arguments, pair, workload, plugin ? &*plugin : nullptr);
  if (arguments.has("--dry-run")) return print_dry_run(plan, files);
  plan.require_room();
  const auto trial = [&](const Setup& setup, Stage& stage) { return measure(pair, plan, files, setup, stage); };
  Stage unwatched = nullptr;
  const Report report = plugin ? PluginTrial(plan).finish(trial) : trial(plan.setup(), unwatched);
  return plan.report(report.row, report.verdict);
}

Command run_command() {
  return {"run", "Time one trial of a workload, and check what it leaves", with_trial_flags(workload_flags()), run};
}

}  // namespace harness
