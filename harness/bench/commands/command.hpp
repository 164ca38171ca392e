#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cli/units.hpp"

namespace harness {

// A sweep learns of these from `list --flags`, and reads a config's value as `value` says: N is a count, X any number,
// BYTES a size, TIME a duration, NAME a name in any letter case, FILE or DIR a path, and a|b one of those words.
struct Flag {
  std::string name;      // with its dashes; without any, a positional argument, which is required
  std::string value;     // what --help calls the value; empty for a switch
  std::string help;      // empty hides the flag
  bool repeats = false;  // its values are joined by colons; otherwise the last one counts
  std::string column{};  // unless that is its name with underscores, and _us after a duration
};

// The flags that were given. Each reader returns nothing for one that was not, and throws for a wrong value.
struct Arguments {
  std::map<std::string, std::string, std::less<>> given;
  std::span<char*> command_line;

  bool has(std::string_view flag) const { return given.contains(flag); }
  std::optional<std::string> text(std::string_view flag) const;
  std::optional<double> number(std::string_view flag) const;
  std::optional<std::uint64_t> count(std::string_view flag, Range range = {}) const;
  std::optional<std::uint64_t> size(std::string_view flag, Range range = {}) const;
  std::optional<std::chrono::nanoseconds> duration(std::string_view flag,
                                                   std::chrono::nanoseconds bare_unit = {}) const;
};

inline double seconds(std::chrono::nanoseconds time) { return std::chrono::duration<double>(time).count(); }
inline double microseconds(std::chrono::nanoseconds time) { return seconds(time) * 1e6; }

// A subcommand of montage-bench: one file here, one declaration below and one entry in main.cpp's list.
struct Command {
  std::string name;
  std::string summary;
  std::vector<Flag> flags;
  int (*run)(const Arguments& arguments);
  bool parses_its_own = false;  // `run` gets only the command line
};

Command list_command();
Command run_command();
Command recover_command();
Command crash_command(std::span<char*> command_line);  // whose flags depend on the engine
std::vector<Flag> flags_of_both_engines();
Command traffic_command();
Command pin_command();
Command doctor_command();
Command inspect_command();
Command salvage_command();
Command compact_command();

}  // namespace harness
