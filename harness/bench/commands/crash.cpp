#include "bench/commands/command.hpp"
#include "bench/host/exec.hpp"

namespace harness {
namespace {

// The checker is a program of its own, because it has the runtime compiled against the simulator.
int crash(const Arguments& arguments) {
  exec_sibling("montage-crash", {arguments.command_line.begin() + 2, arguments.command_line.end()});
}

}  // namespace

Command crash_command() {
  return {.name = "crash",
          .summary = "Check a pair against simulated power failures",
          .flags = {},
          .run = crash,
          .parses_its_own = true};
}

}  // namespace harness
