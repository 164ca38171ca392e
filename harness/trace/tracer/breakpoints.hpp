#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "trace/tracer/decoder.hpp"

namespace harness::trace {

// Every write-back and fence in the code of this process, by address.
struct Breakpoints {
  std::map<std::uintptr_t, Instruction> at;
  std::string doubt;  // why some may be missing
};

Breakpoints find_breakpoints();

// Whether code that was made at run time, in memory without a file, seems to write back or fence.
bool generated_code_persists();

}  // namespace harness::trace
