// What `run` and `recover` have in common: their flags, the checks before a trial, and the columns that say what it
// was.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "bench/commands/command.hpp"
#include "bench/commands/plugin.hpp"
#include "bench/commands/setup.hpp"
#include "bench/host/heap_place.hpp"
#include "bench/host/pages.hpp"
#include "bench/host/topology.hpp"
#include "bench/trial/check.hpp"
#include "bench/trial/footprint.hpp"
#include "bench/workload/workload.hpp"
#include "cli/csv.hpp"
#include "subjects/registry.hpp"

namespace harness {

Flag heap_dir_flag();
HeapPlace heap_place(const Arguments& arguments);

// A command's own flags, between those that name the pair and those that `Plan` reads.
std::vector<Flag> with_trial_flags(const std::vector<Flag>& own);

// A trial whose arguments have been checked.
class Plan {
 public:
  // Completes the workload from the common flags. Throws std::invalid_argument for what cannot be run.
  Plan(const Arguments& arguments, const Pair& pair, Workload workload, const Plugin* plugin = nullptr);

  // Null unless the pair needs one.
  const Plugin* plugin() const { return plugin_; }
  bool is_checked() const { return plugin_ == nullptr || plugin_->checked(); }
  std::unique_ptr<Subject> open(const Setup& setup) const;
  const Workload& workload() const { return workload_; }
  const Setup& setup() const { return setup_; }
  const HeapPlace& place() const { return place_; }
  const Topology& topology() const { return topology_; }

  // Throws if the heap is not on the node that was asked for, and warns if DAX has few huge pages for it.
  Pages pages_of(const Subject& subject) const;

  // Whether it fits, and the common parameters. A command adds its own.
  Row dry_run_row() const;
  // Throws unless the pair can run like this, and the directory and the memory have room.
  void require_room() const;
  // Says that the heap was too small, in place of the library's advice.
  [[noreturn]] void throw_heap_full() const;

  // The columns before and after a command's own.
  Row begin_row() const;
  void end_row(Row& row) const;
  // The cell of `valid`.
  std::string_view validity(const Verdict& verdict) const;
  // Prints the row and any fault, and returns the exit status.
  int report(const Row& row, const Verdict& verdict) const;

 private:
  void read_options(const Arguments& arguments);
  void read_platform(const Arguments& arguments);
  void read_heap(const Arguments& arguments);
  std::string name() const;
  std::uint64_t memory_bytes() const;
  // Each is empty if all is well.
  std::string mismatch() const;
  std::string lack_of_room() const;

  const Pair& pair_;
  const Plugin* plugin_;
  Workload workload_;
  HeapPlace place_;
  Topology topology_;
  Setup setup_;
  Footprint footprint_;
};

}  // namespace harness
