#pragma once

#include <chrono>
#include <functional>
#include <optional>

#include "bench/commands/plan.hpp"
#include "bench/trial/child.hpp"
#include "bench/trial/scratch_folder.hpp"

namespace harness {

// What a trial comes to.
struct Report {
  Row row;
  Verdict verdict;
};

// A plan's plug-in with a pool of its own, which is removed afterwards. Each step runs in a new process, with a time
// limit on each stage.
class PluginTrial {
 public:
  explicit PluginTrial(const Plan& plan);

  // The process is killed as soon as `step` returns.
  void run_and_kill(const std::function<void(const Setup& setup, Stage& stage)>& step);
  // The last step. A fault in its report comes with the habits of the plug-in that may be behind it.
  Report finish(const std::function<Report(const Setup& setup, Stage& stage)>& step);

 private:
  void make_pool();
  std::vector<std::string> in_child(const Plugin::Body& body, bool ends_abruptly) const;
  std::chrono::nanoseconds limit_of(Stage stage) const;
  std::string habits();

  const Plan& plan_;
  const Plugin& plugin_;
  std::optional<ScratchFolder> folder_;
  Setup setup_;
  bool was_killed_ = false;
};

}  // namespace harness
