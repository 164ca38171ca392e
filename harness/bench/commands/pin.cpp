#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bench/commands/command.hpp"
#include "bench/commands/plan.hpp"
#include "bench/host/facts.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

Topology topology_for(const Arguments& arguments) {
  if (const auto file = arguments.text("--topology")) return Topology::from_xml(*file);
  // hwloc would read these itself, but would fall back to this machine without a word if they were wrong.
  if (const auto text = environment_variable("HWLOC_SYNTHETIC"); !text.empty()) return Topology::from_description(text);
  if (const auto file = environment_variable("HWLOC_XMLFILE"); !file.empty()) return Topology::from_xml(file);
  return Topology::of_this_machine(heap_place(arguments).numa_node());
}

int pin(const Arguments& arguments) {
  const auto threads = arguments.count("--threads", {1, kMostThreads});
  const Topology topology = topology_for(arguments);
  fmt::print("{}\n", fmt::join(topology.cpus_for(threads.value_or(topology.cpus())), " "));
  return kSuccess;
}

}  // namespace

Command pin_command() {
  return {"pin",
          "Print the CPU of each worker, in order",
          {{"--threads", "N", fmt::format("Workers, up to {} [one for each CPU]", kMostThreads)},
           {"--topology", "FILE.xml", "Another machine, as written by lstopo"},
           heap_dir_flag()},
          pin};
}

}  // namespace harness
