#include "bench/commands/command.hpp"
#include "bench/host/exec.hpp"

namespace harness {
namespace {

// The checker is a program of its own, because it has the runtime compiled against the simulator.
int crash(const Arguments& arguments) {
  const std::string self = own_path();
  const std::string checker = self.substr(0, self.rfind('/')) + "/montage-crash";
  std::vector<std::string> command_line(arguments.command_line.begin() + 1, arguments.command_line.end());
  command_line.front() = checker;
  exec(checker, command_line, "build or install it beside montage-bench");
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
