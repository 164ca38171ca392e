#pragma once

#include <cstddef>
#include <cstdint>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>

#include "cli/text_file.hpp"

namespace harness {

// Opens a user's file that is read more than once. Throws std::invalid_argument, which names `flag`, unless it is a
// regular file that is not compressed.
std::ifstream open_data_file(const std::string& path, std::string_view flag);

// The lines of a text file of any size, with any line ends. UTF-16 and UTF-32 become UTF-8.
class LineReader {
 public:
  LineReader(std::string path, std::string_view flag);

  // The next line that is not blank, without the white space around it. Valid until the next call.
  std::optional<std::string_view> next();

  // Throws std::invalid_argument with the file's name and the number of the last line.
  [[noreturn]] void refuse(std::string_view fault, std::string_view remedy) const;

 private:
  // False at the end of the file.
  bool read_more();

  std::string path_;
  std::ifstream file_;
  std::optional<Encoding> encoding_;
  std::string text_;
  std::size_t taken_ = 0;  // of text_
  std::uint64_t line_ = 0;
  bool after_return_ = false;
};

// Without the white space or the double quotes around it.
std::string_view unquoted(std::string_view field);

// Empty unless it is all digits, and fits.
std::optional<std::uint64_t> whole_number_in(std::string_view field);

// For messages: its start, in single quotes.
std::string shown(std::string_view field);

}  // namespace harness
