#include "bench/commands/run_plugin.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <stdexcept>
#include <system_error>

#include "bench/trial/scratch_folder.hpp"
#include "bench/workload/random.hpp"
#include "subjects/pibench/library.hpp"

namespace harness {
namespace {

constexpr Stage kLoading = "while it was loaded";

[[noreturn]] void refuse_file(const std::string& path, const std::string& reason) {
  throw std::invalid_argument(
      fmt::format("cannot read the plug-in '{}': {}; set --plugin to a shared library", path, reason));
}

std::uint32_t digest_of(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) refuse_file(path, error ? error.message() : "it is not a file");
  std::ifstream file(path, std::ios::binary);
  std::uint64_t digest = 0;
  for (std::uint64_t word = 0; file; word = 0) {
    file.read(reinterpret_cast<char*>(&word), sizeof word);
    digest = scatter(digest ^ word) + static_cast<std::uint64_t>(file.gcount());
  }
  if (!file.eof()) refuse_file(path, std::generic_category().message(errno));
  return static_cast<std::uint32_t>(scatter(digest));
}

// What is most often behind a fault.
std::string_view hint_for(const Workload& workload) {
  const bool usual = workload.key_size == 8 && workload.value_size == 8;
  return usual ? "" : " (many plug-ins take only --key-size 8 --value-size 8)";
}

}  // namespace

Flag Plugin::flag() { return {"--plugin", "FILE.so", "The index of --structure plugin --system pibench"}; }

Plugin::Plugin(const Arguments& arguments) : path_(arguments.text("--plugin").value_or("")) {
  if (path_.empty()) throw std::invalid_argument("--plugin is missing; give the path of a PiBench plug-in");
  name_ = fmt::format("{}#{:08x}", path_.substr(path_.rfind('/') + 1), digest_of(path_));
}

void Plugin::vet() const {
  in_child([](Stage& /*stage*/) { return std::vector<std::string>(); });
}

Report Plugin::run(const Plan& plan, const std::function<Report(const Setup& setup, Stage& stage)>& trial) const {
  const ScratchFolder folder(plan.place().path);
  const Workload& workload = plan.workload();
  Setup setup = plan.setup();
  setup.path = folder.path() + "/pool";
  setup.plugin = path_;
  setup.workers = workload.threads;
  setup.scans = workload.mix.has(Operation::kScan);
  const std::vector<std::string> lines = in_child([&](Stage& stage) {
    const Report report = trial(setup, stage);
    return std::vector{report.row.header(), report.row.values(), report.verdict.fault};
  });
  Report report{Row(lines.at(0), lines.at(1)), {.fault = lines.at(2)}};
  if (!report.verdict.valid()) report.verdict.fault += hint_for(workload);
  return report;
}

std::vector<std::string> Plugin::in_child(const std::function<std::vector<std::string>(Stage&)>& body) const {
  try {
    return run_in_child([&](Stage& stage) {
      stage = kLoading;
      pibench::load(path_);
      return body(stage);
    });
  } catch (const ChildDied& death) {
    const char* const remedy =
        death.stage == kLoading ? "check that the file is whole, and built for this machine"
                                : "check that it takes this mix, --threads, --key-size, --value-size and --heap-size";
    throw std::runtime_error(fmt::format("the plug-in {} {}; {}", path_, death.what(), remedy));
  }
}

}  // namespace harness
