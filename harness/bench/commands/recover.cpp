// A recovery trial is two images of one process. The first fills a heap, and becomes the second without closing it.
// A plug-in has two processes instead, of which the first is killed.
#include <fcntl.h>
#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <thread>

#include <montage/error.hpp>

#include "bench/commands/command.hpp"
#include "bench/commands/plugin_trial.hpp"
#include "bench/host/affinity.hpp"
#include "bench/host/allocator.hpp"
#include "bench/host/exec.hpp"
#include "bench/host/facts.hpp"
#include "bench/trial/prefill.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

constexpr const char* kInheritedHeap = "--inherited-heap";
constexpr std::uint64_t kDefaultItems = 1'000'000;
constexpr std::size_t kMostFillers = 16;
constexpr std::size_t kItemsPerFiller = 50'000;

// The interface has no sync, so this is for whatever a plug-in does in the background.
constexpr std::chrono::seconds kPauseBeforeKill{1};

Workload filling(const Arguments& arguments, const Pair& pair, const Plugin* plugin) {
  if (plugin != nullptr && plugin->guarantee() == Guarantee::kNone) {
    throw std::invalid_argument("a plug-in with --guarantee none does not recover; use `run`");
  }
  if (plugin == nullptr && pair.traits.guarantee == Guarantee::kNone) {
    throw std::invalid_argument(
        fmt::format("{} on {} does not recover; choose a pair with a guarantee in `montage-bench list`", pair.structure,
                    pair.system));
  }
  Workload workload;
  workload.shape = pair.traits.shape;
  workload.opaque = !pair.traits.can_walk;
  workload.threads = static_cast<unsigned>(arguments.count("--threads", {1, kMostThreads}).value_or(1));
  workload.prefill = arguments.count("--items", {0, kMostKeys}).value_or(kDefaultItems);
  workload.keys = std::max<std::uint64_t>(workload.prefill, 1);
  workload.duration = {};
  return workload;
}

[[noreturn]] void fill_and_abandon(const Arguments& arguments, const Pair& pair, const Plan& plan) {
  const Workload& workload = plan.workload();
  // The same for every --threads, so that they all recover the same kind of heap.
  const std::size_t fillers = std::min({plan.topology().cpus(), kMostFillers, workload.prefill / kItemsPerFiller + 1});
  Setup setup = plan.setup();
  setup.options.max_threads += static_cast<unsigned>(fillers);
  const Topology& topology = plan.topology();
  bind_thread_to(topology.packages_around(1));  // a tmpfs heap lies where it is made
  const std::unique_ptr<Subject> subject = pair.open(setup);
  bind_thread_to(topology.cpus_for(topology.cpus()));  // the next image takes its CPUs from this thread
  Crew crew(topology.cpus_for(fillers));
  prefill(*subject, workload, crew, fillers);

  // Only this descriptor outlives the image. It is opened afresh, so the heap's lock does not come with it.
  const int heap = open(subject->heap_path().c_str(), O_RDONLY);
  if (heap < 0) throw std::runtime_error("cannot open the heap a second time; check that /proc is mounted");
  std::vector<std::string> command_line(arguments.command_line.begin(), arguments.command_line.end());
  command_line.insert(command_line.begin() + 2, {kInheritedHeap, std::to_string(heap)});
  exec("/proc/self/exe", command_line, "check that /proc is mounted");
}

Setup reopening(const Plan& plan, std::uint64_t descriptor) {
  Setup setup = plan.setup();
  if (!plan.place().is_device) setup.path = fmt::format("/proc/self/fd/{}", descriptor);
  setup.options.size = 0;
  setup.options.recovery_threads = plan.workload().threads;
  setup.options.temporary = false;
  setup.options.format_device = false;
  setup.options.prefault = false;  // mapping the pages is part of the cost
  return setup;
}

Report time_recovery(const Pair& pair, const Plan& plan, const Setup& setup, Stage& stage) {
  const Workload& workload = plan.workload();
  stage = "while it recovered";
  bind_thread_to(plan.topology().packages_around(workload.threads));
  const AllocationMeter dram;

  const auto start = std::chrono::steady_clock::now();
  std::unique_ptr<Subject> subject = plan.open(setup);
  subject->settle();
  const std::chrono::nanoseconds total = std::chrono::steady_clock::now() - start;

  const std::chrono::nanoseconds scan = subject->scan_time();
  const auto index_bytes = dram.growth(pair.traits.has_twin ? subject->heap_used_bytes() : 0);
  const auto peak_rss_bytes = peak_resident_bytes();
  const std::size_t heap_used_bytes = subject->heap_used_bytes();
  stage = kChecking;
  Verdict verdict = check(*subject, workload, {prefill_tally(workload)});
  if (!plan.is_checked()) verdict.fault.clear();  // but `recovered` shows whether the time means anything
  const bool has_phases = verdict.valid() && scan.count() != 0;
  Row row = plan.begin_row();
  row.add("items", workload.prefill)
      .add("recovered", verdict.items)
      .add_if(has_phases, "scan_seconds", seconds(scan))
      .add_if(has_phases, "rebuild_seconds", seconds(total - scan))
      .add_if(verdict.valid(), "total_seconds", seconds(total))
      .add("valid", plan.validity(verdict))
      .add("peak_rss_bytes", peak_rss_bytes)
      .add_if(heap_used_bytes != 0, "heap_used_bytes", heap_used_bytes)
      .add_if(plan.plugin() == nullptr, "index_bytes", index_bytes)
      .add("plugin", plan.plugin() == nullptr ? "" : plan.plugin()->name());
  plan.pages_of(*subject).add_to(row);
  plan.end_row(row);
  stage = kDestroying;
  [[maybe_unused]] const Subject* const left_to_the_process = plan.is_checked() ? nullptr : subject.release();
  return {row, verdict};
}

Report recover_plugin(const Pair& pair, const Plan& plan) {
  PluginTrial trial(plan);
  trial.run_and_kill([&](const Setup& setup, Stage& stage) {
    bind_thread_to(plan.topology().packages_around(1));
    stage = kCreating;
    Subject* const subject = plan.open(setup).release();
    stage = kFilling;
    prefill_part(*subject, plan.workload(), 0, 1);
    stage = kPausing;
    std::this_thread::sleep_for(kPauseBeforeKill);
  });
  return trial.finish([&](const Setup& setup, Stage& stage) { return time_recovery(pair, plan, setup, stage); });
}

int recover(const Arguments& arguments) {
  Pair pair = pair_in(arguments);
  std::optional<Plugin> loaded;
  if (pair.traits.needs_plugin) loaded.emplace(arguments).describe(pair);
  const Plugin* const plugin = loaded ? &*loaded : nullptr;
  const Plan plan(arguments, pair, filling(arguments, pair, plugin), plugin);
  if (arguments.has("--dry-run")) {
    print_csv({plan.dry_run_row().add("items", plan.workload().prefill).add("plugin", loaded ? loaded->name() : "")});
    return kSuccess;
  }
  const auto descriptor = arguments.count(kInheritedHeap);
  if (!descriptor) plan.require_room();
  if (descriptor || loaded) {
    Stage unwatched = nullptr;
    const Report report =
        loaded ? recover_plugin(pair, plan) : time_recovery(pair, plan, reopening(plan, *descriptor), unwatched);
    return plan.report(report.row, report.verdict);
  }
  try {
    fill_and_abandon(arguments, pair, plan);
  } catch (const montage::HeapFull&) {
    plan.throw_heap_full();
  }
}

}  // namespace

Command recover_command() {
  return {"recover", "Time the recovery of a heap that was not closed, and check every item",
          with_trial_flags({{"--items", "N", "In the heap [1M]"},
                            {"--threads", "N", fmt::format("That recover it, from 1 to {} [1]", kMostThreads)},
                            {kInheritedHeap, "FD", ""}}),
          recover};
}

}  // namespace harness
