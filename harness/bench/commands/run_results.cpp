#include "bench/commands/run_results.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include <montage/machine/block_counter.hpp>

namespace harness {
namespace {

// Not finite, and so an empty cell, if there are none.
double ratio(std::uint64_t amount, std::uint64_t among) {
  return static_cast<double>(amount) / static_cast<double>(among);
}

void add_latencies(Row& row, std::string_view kind, const Histogram& latencies) {
  constexpr auto kPercentiles =
      std::to_array<std::pair<const char*, double>>({{"50", 50}, {"99", 99}, {"999", 99.9}, {"9999", 99.99}});
  for (const auto& [name, percent] : kPercentiles)
    row.add(fmt::format("{}_p{}_us", kind, name), latencies.percentile_us(percent));
}

void add_latencies_by_kind(Row& row, const Measurements& measured) {
  const Histogram none;
  for (const Operation operation : kOperations) {
    const auto found = measured.latency_by_kind.find(operation);
    add_latencies(row, name_of(operation), found == measured.latency_by_kind.end() ? none : found->second);
  }
}

// The flush layer's counts over the trial, or where it has none, the tracer's over the operations after it.
void add_writes(Row& row, const Traits& traits, const Plan& plan, const Result& result) {
  const bool counted = !traits.own_flushes &&
                       (traits.guarantee == Guarantee::kNone || plan.place().medium != montage::machine::Medium::kDisk);
  const Traced traced = traits.own_flushes ? result.traced.value_or(Traced{}) : Traced{};
  const Work& work = counted ? result.outcome.measurements : traced.work;
  const montage::machine::FlushCounts counts =
      counted ? result.flushes
              : montage::machine::FlushCounts{.lines = traced.counts.lines,
                                              .fences = traced.counts.fences,
                                              .media_blocks = traced.counts.dirty_media_blocks};
  row.add("flushes_per_op", ratio(counts.lines, work.operations))
      .add("fences_per_op", ratio(counts.fences, work.operations))
      .add("media_blocks_per_op", ratio(counts.media_blocks, work.operations))
      .add_if(plan.is_checked(), "write_amplification",
              ratio(counts.media_blocks * montage::machine::kMediaBlockSize, work.bytes));
}

void add_usage(Row& row, const Plan& plan, const Result& result) {
  const Outcome& outcome = result.outcome;
  const Usage& usage = outcome.usage;
  const bool others_elsewhere = result.background && result.background->own;
  const auto own_threads = others_elsewhere ? std::chrono::nanoseconds{} : outcome.process_cpu - usage.cpu;
  const std::size_t cpus = std::min<std::size_t>(plan.workload().threads, plan.topology().cpus());
  row.add("cpu_share", seconds(usage.cpu) / seconds(usage.wall))
      .add("starved", is_starved(usage, own_threads, outcome.elapsed, cpus));
  constexpr std::array kColumns{"cycles_per_op", "instructions_per_op", "cache_misses_per_op"};
  for (std::size_t index = 0; index < kColumns.size(); ++index) {
    const std::optional<double>& events = usage.events.at(index);
    row.add_if(events.has_value(), kColumns.at(index),
               events.value_or(0) / static_cast<double>(outcome.measurements.operations));
  }
}

}  // namespace

void add_results(Row& row, const Traits& traits, const Plan& plan, const Result& result) {
  const Measurements& measured = result.outcome.measurements;
  const auto operations = static_cast<double>(measured.operations);
  const bool seen = !traits.needs_plugin;  // it has no sync to call, and takes its memory wherever it likes
  const bool transacts = plan.workload().transaction_size != 0;
  const Histogram& syncs = measured.sync_latency;
  row.add_if(result.verdict.valid(), "ops_per_sec", operations / seconds(result.outcome.elapsed))
      .add("valid", plan.validity(result.verdict))
      .add("ops", measured.operations)
      .add_if(transacts, "commits", measured.commits)
      .add_if(transacts, "aborts", measured.aborts)
      .add("elapsed_seconds", seconds(result.outcome.elapsed))
      .add("op_samples", measured.operation_latency.count());
  add_latencies(row, "op", measured.operation_latency);
  row.add_if(seen, "syncs", measured.syncs)
      .add_if(seen, "empty_syncs", measured.empty_syncs)
      .add_if(seen, "sync_samples", syncs.count())
      .add("sync_mean_us", syncs.mean_us())
      .add("sync_p50_us", syncs.percentile_us(50))
      .add("sync_p99_us", syncs.percentile_us(99))
      .add("sync_max_us", syncs.max_us())
      .add("epochs", result.outcome.epochs)
      .add_if(plan.workload().stall.count() != 0, "stalls", measured.stalls);
  add_writes(row, traits, plan, result);
  row.add_if(plan.is_checked(), "final_items", result.verdict.items)
      .add("peak_rss_bytes", result.peak_rss_bytes)
      .add_if(result.heap_used_bytes != 0, "heap_used_bytes", result.heap_used_bytes)
      .add_if(seen, "index_bytes", result.index_bytes)
      .add_if(result.heap_used_bytes != 0, "heap_samples", fmt::to_string(fmt::join(result.heap_samples, " ")))
      .add_if(seen, "index_samples", fmt::to_string(fmt::join(result.index_samples, " ")));
  result.pages.add_to(row);
  const BackgroundCpus background = result.background.value_or(BackgroundCpus{});
  row.add_if(result.background.has_value(), "background_cpu", background.own ? "own" : "shared")
      .add_if(result.background.has_value(), "background_remote", background.remote)
      .add_if(plan.is_checked(), "updates", measured.updates)
      .add_if(result.verdict.valid(), "ops_per_sec_samples",
              fmt::format("{:.0f}", fmt::join(result.outcome.rates, " ")));
  add_usage(row, plan, result);
  add_traced(row, result.traced);
  add_latencies_by_kind(row, measured);
}

}  // namespace harness
