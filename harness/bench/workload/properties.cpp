#include "bench/workload/properties.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <charconv>
#include <cstdint>
#include <fstream>
#include <stdexcept>
#include <system_error>

#include "cli/units.hpp"

namespace harness {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kSpace = " \t\f";

struct Encoding {
  std::size_t width;
  bool big_endian;
};

// From the byte-order mark, or else from where the zero bytes of the first character lie.
Encoding encoding_of(std::string_view bytes) {
  if (bytes.size() < 4) return {1, false};
  if (bytes.starts_with("\0\0"sv)) return {4, true};
  if (bytes[0] == '\0' || bytes.starts_with("\xfe\xff")) return {2, true};
  if (bytes[1] == '\0' || bytes.starts_with("\xff\xfe")) return {bytes.substr(2, 2) == "\0\0"sv ? 4U : 2U, false};
  return {1, false};
}

// Consumes one character. A byte that does not begin one in UTF-8 is taken to be Latin-1.
std::uint32_t take_character(std::string_view& bytes, Encoding encoding) {
  const auto byte = [&](std::size_t index) { return static_cast<unsigned char>(bytes[index]); };
  std::uint32_t code = 0;
  std::size_t length = encoding.width;
  for (std::size_t index = 0; index < length; ++index) {
    code = code << 8 | byte(encoding.big_endian ? index : length - 1 - index);
  }
  const auto announced = static_cast<std::size_t>(std::countl_one(byte(0)));
  if (length == 1 && announced >= 2 && announced <= std::min<std::size_t>(4, bytes.size()) &&
      std::ranges::all_of(bytes.substr(1, announced - 1), [](char next) { return (next & 0xc0) == 0x80; })) {
    for (code &= 0x7fU >> announced; length < announced; ++length) code = code << 6 | (byte(length) & 0x3fU);
  }
  bytes.remove_prefix(length);
  return code;
}

void append_as_ascii(std::string& text, std::uint32_t code) {
  const bool invisible = code == 0xfeff || code == 0x200b || code == 0x1a;  // the last ends a file in DOS
  const bool space = code == 0xa0 || (code >= 0x2000 && code <= 0x200a) || code == 0x202f || code == 0x3000;
  if (space) {
    text += ' ';
  } else if (!invisible) {
    text += code != 0 && code < 0x80 ? static_cast<char>(code) : '?';
  }
}

std::vector<std::string> lines_of(std::string_view bytes) {
  const Encoding encoding = encoding_of(bytes);
  std::vector<std::string> lines(1);
  for (std::uint32_t previous = 0; bytes.size() >= encoding.width;) {
    const std::uint32_t code = take_character(bytes, encoding);
    if (code != '\r' && code != '\n') {
      append_as_ascii(lines.back(), code);
    } else if (code == '\r' || previous != '\r') {
      lines.emplace_back();
    }
    previous = code;
  }
  return lines;
}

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
  const std::vector<std::string> lines = lines_of(bytes);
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
  std::string bytes(kLargestPropertiesFile + 1, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  if (file.good()) {
    throw std::invalid_argument(
        fmt::format("{} is larger than {}; name a YCSB workload file", path, readable_size(kLargestPropertiesFile)));
  }
  if (!file.eof() || file.bad()) {
    throw std::invalid_argument(
        fmt::format("cannot read {}: {}; name a YCSB workload file", path, std::generic_category().message(errno)));
  }
  bytes.resize(static_cast<std::size_t>(file.gcount()));
  return parse_properties(bytes);
}

}  // namespace harness
