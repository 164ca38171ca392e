#include "bench/commands/plugin.hpp"

#include <fmt/format.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <system_error>

#include "bench/commands/look.hpp"
#include "bench/workload/choice.hpp"
#include "bench/workload/random.hpp"
#include "subjects/pibench/library.hpp"

namespace harness {
namespace {

using montage::machine::Medium;

constexpr Stage kLoading = "while it was loaded";
constexpr std::array<std::string_view, 2> kPools{"file", "directory"};
constexpr std::array<std::string_view, 2> kChecks{"off", "on"};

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

}  // namespace

std::vector<Flag> Plugin::flags() {
  return {{"--plugin", "FILE.so", "The index of --structure plugin --system pibench"},
          {"--preload", "LIBRARY", "One that the plug-in uses without linking it; may be repeated", true},
          {"--pool", "file|directory", "What the plug-in's pool_path names [file]"},
          {"--check", "on|off", "off gives a faulty plug-in's number all the same, with valid=unchecked [on]"},
          {"--label", "TEXT", "The plug-in's name in legends and comparisons [its file's name and digest]"},
          {"--guarantee", "strict|buffered|none", "What the plug-in's author claims [strict]"},
          {"--timeout", "TIME", "Of each of the plug-in's phases, or `off` [a minute, and more for many items]"}};
}

void Plugin::add_to(Row& row, const Plugin* plugin) {
  if (plugin == nullptr) {
    for (const char* column : {"preload", "pool", "check", "timeout_us"}) row.add(column, "");
    return;
  }
  std::string names;
  for (const std::string& library : plugin->preloads_)
    names += (names.empty() ? "" : ":") + library.substr(library.rfind('/') + 1);
  row.add("preload", names)
      .add("pool", kPools.at(plugin->pool_is_directory_ ? 1 : 0))
      .add("check", kChecks.at(plugin->checked() ? 1 : 0))
      .add("timeout_us", plugin->timeout_ ? std::optional(microseconds(*plugin->timeout_)) : std::nullopt);
}

Plugin::Plugin(const Arguments& arguments)
    : path_(arguments.text("--plugin").value_or("")),
      pool_is_directory_(choice<bool>("kind of pool", arguments.text("--pool").value_or("file"), kPools)),
      guarantee_(choice<Guarantee>("guarantee", arguments.text("--guarantee").value_or("strict"),
                                   std::span(kGuaranteeNames).first(3))),
      usage_{.checked = choice<bool>("setting of --check", arguments.text("--check").value_or("on"), kChecks),
             .key_base = arguments.has("--key-file") ? 0U : 1U},
      timeout_(arguments.duration("--timeout", std::chrono::seconds(1))) {
  if (path_.empty()) throw std::invalid_argument("--plugin is missing; give the path of a PiBench plug-in");
  name_ = fmt::format("{}#{:08x}", path_.substr(path_.rfind('/') + 1), digest_of(path_));
  label_ = trimmed(arguments.text("--label").value_or(""));
  if (label_.empty()) label_ = name_;
  std::istringstream libraries(arguments.text("--preload").value_or(""));
  for (std::string library; std::getline(libraries, library, ':');) {
    if (!library.empty()) preloads_.push_back(library);
  }
  const auto interface = [&](Stage& /*stage*/) {
    return std::vector<std::string>{pibench::load(path_).of_tree != nullptr ? "tree" : "hash"};
  };
  const auto limit = [&](Stage /*stage*/) { return timeout_.value_or(kUsualTimeout); };
  is_hash_table_ = in_child(Medium::kDisk, interface, {limit, true}).at(0) == "hash";
}

void Plugin::describe(Pair& pair) const {
  pair.look.label = label_;
  if (!is_hash_table_) return;
  pair.traits.shape = Shape::kMap;
  pair.traits.has_buckets = true;
}

void Plugin::complete(Workload& workload, const Arguments& arguments) const {
  if (is_hash_table_) {  // which read no more
    workload.value_size = 8;
    if (!workload.key_list) workload.key_size = 8;
  }
  const std::size_t key_size = arguments.size("--key-size").value_or(workload.key_size);
  workload.key_base = key_size == 4 || key_size == 8 ? usage_.key_base : 0;
}

Setup Plugin::setup_in(const std::string& folder, Setup setup) const {
  setup.plugin = path_;
  setup.path = folder + "/pool";
  if (pool_is_directory_) std::filesystem::create_directory(setup.path);
  return setup;
}

void Plugin::load(Medium medium) const {
  if (medium == Medium::kVolatileMemory) {  // or PMDK would call msync, where every other system writes lines back
    setenv("PMEM_IS_PMEM_FORCE", "1", 0);
    setenv("PMEM2_FORCE_GRANULARITY", "CACHE_LINE", 0);
  }
  for (const std::string& library : preloads_) pibench::preload(library);
  pibench::load(path_);
}

std::unique_ptr<pibench::Index> Plugin::open(const Setup& setup) const {
  return std::make_unique<pibench::Index>(setup, usage_);
}

std::vector<std::string> Plugin::in_child(Medium medium, const Body& body, const ChildOptions& options) const {
  try {
    return run_in_child(
        [&](Stage& stage) {
          stage = kLoading;
          load(medium);
          return body(stage);
        },
        options);
  } catch (const ChildDied& death) {
    throw std::runtime_error(fmt::format("the plug-in {} {}; {}", path_, death.what(), remedy_for(death)));
  }
}

std::string Plugin::remedy_for(const ChildDied& death) const {
  if (death.timed_out) return "it hangs, or else raise --timeout";
  if (death.signal == SIGILL)
    return "it needs an instruction that this processor lacks, such as those of TSX or AVX-512";
  const std::string_view stage = death.stage;
  if (stage == kLoading) return "check that the file is whole, and built for this machine";
  if (stage == kCreating) {
    return fmt::format("check --key-size, --value-size and --heap-size, and try --pool {}",
                       kPools.at(pool_is_directory_ ? 0 : 1));
  }
  if (stage == kDestroying) return "--check off gives its number, and does not destroy it";
  return "check that it takes this mix, --threads, --key-size, --value-size and --heap-size";
}

}  // namespace harness
