#include "bench/commands/plugin_trial.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace harness {
namespace {

// Some hundred times what an index needs.
constexpr double kSecondsPerItem = 100e-6;
constexpr double kSecondsPerPoolByte = 20e-9;
constexpr double kSecondsPerTracedOperation = 0.1;
constexpr double kLongestLimit = 1e8;

}  // namespace

PluginTrial::PluginTrial(const Plan& plan) : plan_(plan), plugin_(*plan.plugin()) { make_pool(); }

void PluginTrial::make_pool() {
  setup_ = plugin_.setup_in(folder_.emplace(plan_.place().path).path(), plan_.setup());
  setup_.workers = plan_.workload().threads;
  setup_.scans = plan_.workload().mix.has(Operation::kScan);
}

void PluginTrial::run_and_kill(const std::function<void(const Setup&, Stage&)>& step) {
  was_killed_ = true;
  in_child(
      [&](Stage& stage) {
        step(setup_, stage);
        return std::vector<std::string>();
      },
      true);
}

Report PluginTrial::finish(const std::function<Report(const Setup&, Stage&)>& step) {
  const std::vector<std::string> lines = in_child(
      [&](Stage& stage) {
        const Report report = step(setup_, stage);
        return std::vector{report.row.header(), report.row.values(), report.verdict.fault,
                           std::to_string(report.verdict.items)};
      },
      !plugin_.checked());
  Report report{Row(lines.at(0), lines.at(1)), {.fault = lines.at(2)}};
  if (report.verdict.valid()) return report;
  if (was_killed_ && lines.at(3) == "0") {
    report.verdict.fault += ". The likely cause: it starts afresh, and does not reopen a pool that exists";
    return report;
  }
  if (const std::string found = habits(); !found.empty()) report.verdict.fault += ". The likely cause: " + found;
  if (setup_.key_size != 8 || setup_.value_size != 8) {
    report.verdict.fault += " (many plug-ins take only --key-size 8 --value-size 8)";
  }
  return report;
}

std::vector<std::string> PluginTrial::in_child(const Plugin::Body& body, bool ends_abruptly) const {
  return plugin_.in_child(plan_.place().medium, body, {[this](Stage stage) { return limit_of(stage); }, ends_abruptly});
}

std::chrono::nanoseconds PluginTrial::limit_of(Stage stage) const {
  const Workload& workload = plan_.workload();
  const auto real = [](std::uint64_t count) { return static_cast<double>(count); };
  const double items = real(workload.prefill + workload.operations + (lists_keys(workload) ? 0 : workload.keys));
  const double allowance = items * kSecondsPerItem + real(setup_.options.size) * kSecondsPerPoolByte +
                           real(workload.traced) * kSecondsPerTracedOperation + seconds(workload.duration);
  const std::chrono::nanoseconds limit = plugin_.timeout().value_or(
      Plugin::kUsualTimeout + std::chrono::seconds(static_cast<std::int64_t>(std::min(allowance, kLongestLimit))));
  if (std::string_view(stage) == kPausing) return {};
  if (limit.count() == 0 || std::string_view(stage) != kWorking) return limit;
  return limit + workload.warm_up + workload.duration;
}

// In a new pool, since the trial's may be in any state.
std::string PluginTrial::habits() {
  try {
    make_pool();
    const bool scans = std::exchange(setup_.scans, false);
    return in_child([&](Stage& /*stage*/) { return std::vector{plugin_.open(setup_).release()->habits(scans)}; }, true)
        .at(0);
  } catch (const std::exception&) {
    return {};  // the fault is reported all the same
  }
}

}  // namespace harness
