// The flags that take a workload's keys or operations from a file. Both throw std::invalid_argument.
#pragma once

#include "bench/commands/command.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

// --key-file, once the length and the mix are known. Sets the key range, unless the workload is YCSB's.
void read_key_file(const Arguments& arguments, const Traits& traits, Workload& workload);

// --replay, in place of the flags for the mix, the length and the keys.
void read_replay(const Arguments& arguments, const Traits& traits, Workload& workload);

}  // namespace harness
