#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>

#include <montage/machine/flusher.hpp>

#include "bench/build_info.hpp"
#include "bench/commands/command.hpp"
#include "bench/commands/plan.hpp"
#include "bench/host/allocator.hpp"
#include "bench/host/dax.hpp"
#include "bench/host/facts.hpp"
#include "bench/host/numa.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

using montage::machine::Emulation;
using montage::machine::FlushInstruction;
using montage::machine::Medium;

class Findings {
 public:
  template <class Value>
  void add(std::string_view item, const Value& value, bool is_fine = true, std::string_view advice = {}) {
    rows_.emplace_back().add("item", item).add("value", value).add_if(!is_fine, "advice", advice);
  }

  void print() const { print_csv(rows_); }

 private:
  std::vector<Row> rows_;
};

std::string huge_page_mode() {
  if (prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) == 1) return "never";
  const std::string modes = first_line_of("/sys/kernel/mm/transparent_hugepage/enabled");  // always [madvise] never
  const std::size_t start = modes.find('[') + 1;
  return modes.substr(start, modes.find(']') - start);
}

void examine_build(Findings& findings) {
  const BuildInfo build = build_info();
  findings.add("version", build.version);
  findings.add("commit", build.commit, !build.commit.ends_with("-dirty"),
               "commit your changes, so that results can be traced to their source");
  findings.add("compiler", build.compiler);
  findings.add("build_type", build.type, build.type == "Release" || build.type == "RelWithDebInfo",
               "measure only a Release build without sanitizers");
}

void examine_machine(Findings& findings, const Topology& topology) {
  findings.add("cpu", field_of("/proc/cpuinfo", "model name"));
  findings.add("cpus", topology.cpus());
  findings.add("cores", topology.cores());
  findings.add("packages", topology.packages());
  findings.add("package_cpus", topology.package_cpus());
  const std::string governor = first_line_of(
      fmt::format("/sys/devices/system/cpu/cpu{}/cpufreq/scaling_governor", topology.cpus_for(1).front()));
  findings.add("governor", governor, governor.empty() || governor == "performance",
               "for steadier numbers, run: cpupower frequency-set -g performance");
  findings.add("kernel", first_line_of("/proc/sys/kernel/osrelease"));
  findings.add("memory_bytes", total_memory());
  findings.add("memory_nodes", fmt::format("{}", fmt::join(memory_nodes(), " ")));
  const std::string jemalloc = jemalloc_version();
  findings.add("allocator", jemalloc.empty() ? "other" : "jemalloc " + jemalloc, !jemalloc.empty(),
               "measure with jemalloc: build without sanitizers, and preload no other allocator");
  const std::string huge_pages = huge_page_mode();
  findings.add("huge_pages", huge_pages, huge_pages != "never",
               "write madvise to /sys/kernel/mm/transparent_hugepage/enabled");
  const FlushInstruction flush = montage::machine::best_flush_instruction();
  findings.add("flush_instruction", name_of(flush), flush == FlushInstruction::kClwb,
               "without clwb every write-back evicts its line; expect lower throughput than the paper's");
  const bool durable = montage::machine::has_durable_caches();
  findings.add("platform_caches", durable ? "durable" : "volatile", !durable,
               "this platform needs no write-backs (eADR); to measure without them, set --caches or CACHES to auto");
}

// Empty if it is persistent memory.
std::string_view advice_on_medium(const HeapPlace& place) {
  if (place.medium == Medium::kDisk) {
    return "most persistent systems cannot run on a disk; set PMEM to a DAX mount or to /dev/shm";
  }
  if (place.medium == Medium::kVolatileMemory) {
    return "write-backs go to DRAM; to measure persistent memory, set PMEM to a directory on a DAX mount";
  }
  if (place.emulation() == Emulation::kVolatile) {
    return "this is volatile memory behind DAX, as with memmap=, and is lost with the power; trust its counts and not "
           "its times";
  }
  return place.emulation() == Emulation::kQemu
             ? "this NVDIMM is QEMU's, and only as durable as what its host put behind it; trust its counts and not "
               "its times"
             : "";
}

void examine_health(Findings& findings, const HeapPlace& place) {
  const auto bad_blocks =
      place.medium == Medium::kPersistentMemory ? bad_blocks_under(place.sysfs_entry) : std::nullopt;
  findings.add("bad_blocks", bad_blocks, bad_blocks.value_or(0) == 0,
               "reading one ends a trial with SIGBUS; see `ndctl list --media-errors` and `ndctl clear-errors`");
  const auto shutdowns = unsafe_shutdowns_under(place.sysfs_entry);
  findings.add("unsafe_shutdowns", shutdowns, shutdowns.value_or(0) == 0,
               "if this has risen since a heap was last open, synced data may be lost; restore that heap from a copy");
}

void examine_place(Findings& findings, const HeapPlace& place) {
  constexpr std::uint64_t kRoomForTheDefaultTrial = std::uint64_t{2} << 30;
  findings.add("heap_dir", place.path);
  const std::string_view advice = advice_on_medium(place);
  findings.add("medium", place.medium_name(), advice.empty(), advice);
  findings.add("device_node", place.numa_node());
  findings.add("heap_dir_free_bytes", place.free_bytes,
               place.free_bytes.value_or(kRoomForTheDefaultTrial) >= kRoomForTheDefaultTrial,
               "the paper's workload needs 2G; free some space or choose another directory (in Docker: --shm-size)");
}

void examine_environment(Findings& findings) {
  std::vector<std::string_view> variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (std::string_view(*entry).starts_with("PMEM")) variables.emplace_back(*entry);
  }
  std::ranges::sort(variables);
  for (const std::string_view variable : variables) {
    const std::string_view name = variable.substr(0, variable.find('='));
    findings.add(name, variable.substr(variable.find('=') + 1), name == "PMEM",
                 "this may change how PMDK maps or flushes, and so not treat all systems alike; unset it");
  }
}

int doctor(const Arguments& arguments) {
  const HeapPlace place = heap_place(arguments);
  Findings findings;
  examine_build(findings);
  examine_machine(findings, Topology::of_this_machine(place.numa_node()));
  examine_place(findings, place);
  examine_health(findings, place);
  examine_environment(findings);
  findings.print();
  return kSuccess;
}

}  // namespace

Command doctor_command() {
  return {"doctor", "Describe the build, the machine and the medium, and say what to fix", {heap_dir_flag()}, doctor};
}

}  // namespace harness
