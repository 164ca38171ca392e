#include "bench/host/facts.hpp"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <fstream>

#include "cli/units.hpp"

namespace harness {
namespace {

std::optional<std::uint64_t> leading_number(std::string_view text) {
  std::uint64_t number = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), number).ec != std::errc{}) return std::nullopt;
  return number;
}

// The least of `bytes` and the limits of a control group and those above it.
std::uint64_t within_limits(std::uint64_t bytes, const std::string& root, std::string group, const char* file) {
  while (true) {
    bytes = std::min(bytes, number_in(std::string(root).append(group).append(file)).value_or(bytes));
    const std::size_t slash = group.rfind('/');
    if (slash == std::string::npos) return bytes;
    group.erase(slash);
  }
}

}  // namespace

std::string environment_variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

std::string first_line_of(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  return line;
}

std::optional<std::uint64_t> number_in(const std::string& path) { return leading_number(first_line_of(path)); }

std::string field_of(const std::string& path, std::string_view name) {
  std::ifstream file(path);
  for (std::string text; std::getline(file, text);) {
    const std::string_view line = text;
    const std::size_t colon = line.find(':');
    if (trimmed(line.substr(0, colon)) == name) return std::string(trimmed(line.substr(colon + 1)));
  }
  return {};
}

std::optional<std::uint64_t> bytes_in_field(const std::string& path, std::string_view name) {
  const auto kilobytes = leading_number(field_of(path, name));
  return kilobytes ? std::optional(*kilobytes * 1024) : std::nullopt;
}

std::optional<std::uint64_t> total_memory() { return bytes_in_field("/proc/meminfo", "MemTotal"); }

std::optional<std::uint64_t> available_memory() {
  std::optional<std::uint64_t> bytes = bytes_in_field("/proc/meminfo", "MemAvailable");
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; bytes && std::getline(groups, line);) {
    const std::string group = line.substr(line.find(':', line.find(':') + 1) + 1);
    if (line.starts_with("0::")) {
      bytes = within_limits(*bytes, "/sys/fs/cgroup", group, "/memory.max");
    } else if (line.find(":memory:") != std::string::npos) {
      bytes = within_limits(*bytes, "/sys/fs/cgroup/memory", group, "/memory.limit_in_bytes");
    }
  }
  return bytes;
}

std::optional<std::uint64_t> peak_resident_bytes() { return bytes_in_field("/proc/self/status", "VmHWM"); }

std::optional<std::uint64_t> huge_tmpfs_bytes() { return bytes_in_field("/proc/self/smaps_rollup", "ShmemPmdMapped"); }

std::optional<std::uint64_t> huge_dram_bytes() { return bytes_in_field("/proc/self/smaps_rollup", "AnonHugePages"); }

}  // namespace harness
