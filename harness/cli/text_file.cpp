#include "cli/text_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <fstream>
#include <stdexcept>
#include <system_error>

#include "cli/units.hpp"

namespace harness {

using namespace std::string_view_literals;

Encoding encoding_of(std::string_view bytes) {
  if (bytes.size() < 4) return {1, false};
  if (bytes.starts_with("\0\0"sv)) return {4, true};
  if (bytes[0] == '\0' || bytes.starts_with("\xfe\xff")) return {2, true};
  if (bytes[1] == '\0' || bytes.starts_with("\xff\xfe")) return {bytes.substr(2, 2) == "\0\0"sv ? 4U : 2U, false};
  return {1, false};
}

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

std::string read_bytes(const std::string& path, std::size_t limit, std::string_view remedy) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes;
  for (std::array<char, 4096> piece{}; file.good() && bytes.size() <= limit;) {
    file.read(piece.data(), piece.size());
    bytes.append(piece.data(), static_cast<std::size_t>(file.gcount()));
  }
  if (bytes.size() > limit) {
    throw std::invalid_argument(fmt::format("{} is larger than {}; {}", path, readable_size(limit), remedy));
  }
  if (!file.eof() || file.bad()) {
    throw std::invalid_argument(
        fmt::format("cannot read {}: {}; {}", path, std::generic_category().message(errno), remedy));
  }
  return bytes;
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

std::vector<std::string> ascii_lines_of(std::string_view bytes) {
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

}  // namespace harness
