#include "bench/host/topology_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "cli/text_file.hpp"

namespace harness {
namespace {

constexpr std::size_t kLargestFile = std::size_t{64} << 20;
constexpr const char* kRemedy = "name a file made by `lstopo FILE.xml`";

// Consumes text up to and including `end`, or all of it, and returns what came before.
std::string_view take_until(std::string_view& text, std::string_view end) {
  const std::string_view taken = text.substr(0, text.find(end));
  text.remove_prefix(std::min(text.size(), taken.size() + end.size()));
  return taken;
}

// Consumes a tag. Its values get double quotes, and its attributes one space between them.
void append_tag(std::string& xml, std::string_view& text) {
  for (bool space = false; !text.empty();) {
    const char next = text.front();
    text.remove_prefix(1);
    if (next == ' ' || next == '\t') {
      space = true;
    } else if (next == '"' || next == '\'') {
      xml += '"';
      for (const char letter : take_until(text, {&next, 1})) xml += letter == '"' ? "&quot;" : std::string(1, letter);
      xml += '"';
      space = false;
    } else {
      if (std::exchange(space, false) && next != '=' && next != '/' && next != '>') xml += ' ';
      xml += next;
      if (next == '>') return;
    }
  }
}

// Leaves out comments, processing instructions and all that comes before the topology.
std::string plain_form_of(std::string_view text) {
  std::string xml;
  while (!text.empty()) {
    if (text.starts_with("<!--")) {
      take_until(text, "-->");
    } else if (text.starts_with("<?")) {
      take_until(text, "?>");
    } else if (xml.empty() && !text.starts_with("<topology")) {
      text.remove_prefix(1);
    } else if (text.starts_with('<')) {
      append_tag(xml, text);
    } else {
      xml += text.front();
      text.remove_prefix(1);
    }
  }
  return xml;
}

}  // namespace

TopologyFile::TopologyFile(std::string path) : path_(std::move(path)) {
  std::string text;
  for (const std::string& line :
       ascii_lines_of(read_bytes(path_ == "-" ? "/dev/stdin" : path_, kLargestFile, kRemedy))) {
    text.append(line).append(" ");
  }
  xml_ = plain_form_of(text);
  if (xml_.empty()) refuse("it has no <topology> element", kRemedy);
  if (xml_.find("</topology>") == std::string::npos) refuse("it is cut short", "copy it again");
}

void TopologyFile::throw_unreadable(unsigned hwloc_version) const {
  std::string_view rest = xml_;
  std::string_view tag = take_until(rest, ">");
  take_until(tag, "version=\"");
  const std::string_view format = take_until(tag, "\"");
  unsigned major = 0;
  std::from_chars(format.data(), format.data() + format.size(), major);
  if (major <= hwloc_version) refuse("hwloc finds it malformed", kRemedy);
  refuse(fmt::format("its format, version {}, is too new for hwloc {}", format, hwloc_version),
         "write it with `lstopo --export-xml-flags v2 FILE.xml`");
}

void TopologyFile::refuse(const std::string& cause, const char* remedy) const {
  throw std::invalid_argument(fmt::format("cannot read a topology from {}: {}; {}", path_, cause, remedy));
}

}  // namespace harness
