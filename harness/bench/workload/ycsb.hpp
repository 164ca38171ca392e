#pragma once

#include <string>
#include <vector>

#include "bench/workload/properties.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

// The workload of YCSB's CoreWorkload with these properties, and YCSB's defaults for the rest. Throws
// std::invalid_argument, with `file` and the line, for one that is wrong, unknown or would change the result
// unsupported.
Workload ycsb_workload(const std::string& file, const std::vector<Property>& properties);

// The file's base name, with those of its settings that no column shows. So two workloads never give like rows.
std::string ycsb_name(const std::string& file, const Workload& workload);

}  // namespace harness
