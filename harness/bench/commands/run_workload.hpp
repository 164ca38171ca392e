#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "bench/commands/command.hpp"
#include "bench/workload/workload.hpp"
#include "cli/csv.hpp"

namespace harness {

std::vector<Flag> workload_flags();

// The paper's workload or a YCSB file's, changed by those flags. Throws std::invalid_argument if the pair cannot run
// it.
Workload workload_in(const Arguments& arguments, const Pair& pair);

// As their cells have them. Each is empty if it is not used.
struct Files {
  std::string ycsb;
  std::string plugin;
};

void add_workload(Row& row, const Workload& workload, const Files& files, std::chrono::nanoseconds length);

}  // namespace harness
