#include "bench/workload/properties.hpp"

#include <algorithm>
#include <charconv>
#include <cstdint>

#include "cli/text_file.hpp"
#include "cli/units.hpp"

namespace harness {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kSpace = " \t\f";

std::string_view without_indent(std::string_view text) {
  return text.substr(std::min(text.find_first_not_of(kSpace), text.size()));
}

// Consumes text up to the first of `ends` that has no backslash before it, and returns it with its escapes resolved.
std::string take_until(std::string_view& text, std::string_view ends) {
  std::string taken;
  while (!text.empty() && ends.find(text.front()) == std::string_view::npos) {
    std::size_t length = 1;
    std::uint32_t code = static_cast<unsigned char>(text.front());
    if (text.starts_with("\\u") && text.size() >= 6 &&
        std::from_chars(text.data() + 2, text.data() + 6, code, 16).ptr == text.data() + 6) {
      length = 6;
    } else if (text.front() == '\\' && text.size() >= 2) {
      const std::size_t control = "tnrf"sv.find(text[1]);
      code = static_cast<unsigned char>(control == std::string_view::npos ? text[1] : "\t\n\r\f"sv[control]);
      length = 2;
    }
    append_as_ascii(taken, code);
    text.remove_prefix(length);
  }
  return taken;
}

Property property_in(std::string_view entry, std::size_t line) {
  std::string name = take_until(entry, "=: \t\f");
  entry = without_indent(entry);
  if (entry.starts_with('=') || entry.starts_with(':')) entry.remove_prefix(1);
  return {std::move(name), std::string(trimmed(take_until(entry, ""))), line};
}

bool is_continued(std::string_view line) { return (line.size() - (line.find_last_not_of('\\') + 1)) % 2 == 1; }

}  // namespace

std::vector<Property> parse_properties(std::string_view bytes) {
  const std::vector<std::string> lines = ascii_lines_of(bytes);
  std::vector<Property> properties;
  for (std::size_t index = 0; index < lines.size(); ++index) {
    const std::size_t first_line = index + 1;
    std::string entry(without_indent(lines[index]));
    if (entry.empty() || entry.front() == '#' || entry.front() == '!') continue;
    while (is_continued(lines[index])) {
      entry.pop_back();
      if (index + 1 == lines.size()) break;
      entry += without_indent(lines[++index]);
    }
    if (!entry.empty()) properties.push_back(property_in(entry, first_line));
  }
  return properties;
}

std::vector<Property> read_properties(const std::string& path) {
  return parse_properties(read_bytes(path, kLargestPropertiesFile, "name a YCSB workload file"));
}

}  // namespace harness
