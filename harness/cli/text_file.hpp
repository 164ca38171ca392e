// Users' text files, as any editor or system may have saved them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace harness {

struct Encoding {
  std::size_t width;
  bool big_endian;
};

// From the byte-order mark, or else from where the zero bytes of the first character lie.
Encoding encoding_of(std::string_view bytes);

// Consumes one character. A byte that does not begin one in UTF-8 is taken to be Latin-1.
std::uint32_t take_character(std::string_view& bytes, Encoding encoding);

// Throws std::invalid_argument, with `remedy` in the message, if the file cannot be read or is larger than `limit`.
std::string read_bytes(const std::string& path, std::size_t limit, std::string_view remedy);

// Other spaces become plain ones, invisible characters nothing, and any other that is not ASCII '?'.
void append_as_ascii(std::string& text, std::uint32_t code);

// Of UTF-8, UTF-16, UTF-32 or a code page, with any line ends.
std::vector<std::string> ascii_lines_of(std::string_view bytes);

}  // namespace harness
