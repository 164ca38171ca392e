#include "cli/line_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <filesystem>
#include <stdexcept>
#include <system_error>
#include <utility>

#include "cli/units.hpp"

namespace harness {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kPiece = std::size_t{64} << 10;  // and the longest line

// Of zstd, gzip, xz, bzip2 and zip.
constexpr std::array kCompressed{"\x28\xb5\x2f\xfd"sv, "\x1f\x8b\x08"sv, "\xfd\x37zXZ"sv, "BZh91AY"sv, "PK\3\4"sv};

[[noreturn]] void refuse_file(const std::string& path, std::string_view reason, std::string_view flag) {
  throw std::invalid_argument(fmt::format("cannot read {}: {}; check {}", path, reason, flag));
}

void append_as_utf8(std::string& text, std::uint32_t code) {
  const unsigned following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(following == 0 ? code : 0xff80U >> following | code >> 6 * following);
  for (unsigned left = following; left-- != 0;) text += static_cast<char>(0x80 | (code >> 6 * left & 0x3f));
}

}  // namespace

std::ifstream open_data_file(const std::string& path, std::string_view flag) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) {
    refuse_file(path, error ? error.message() : "it is not a regular file, which can be read twice", flag);
  }
  std::ifstream file(path, std::ios::binary);
  if (!file) refuse_file(path, std::generic_category().message(errno), flag);
  std::array<char, 8> bytes{};
  file.read(bytes.data(), bytes.size());
  const std::string_view start(bytes.data(), bytes.size());
  // A count of keys may begin like any of these, but ends in zeros.
  if (!start.ends_with("\0\0\0\0\0"sv) && (start[0] == '\x1f' || !start.ends_with("\0\0\0\0"sv)) &&
      std::ranges::any_of(kCompressed, [&](std::string_view magic) { return start.starts_with(magic); })) {
    throw std::invalid_argument(fmt::format("{} is compressed; unpack it, and give that to {}", path, flag));
  }
  file.clear();
  file.seekg(0);
  return file;
}

LineReader::LineReader(std::string path, std::string_view flag)
    : path_(std::move(path)), file_(open_data_file(path_, flag)) {}

std::optional<std::string_view> LineReader::next() {
  while (true) {
    const std::string_view rest = std::string_view(text_).substr(taken_);
    const auto* const end = std::ranges::find_if(rest, [](unsigned char byte) { return byte < ' ' && byte != '\t'; });
    if (end == rest.end()) {
      if (read_more()) continue;
      if (text_.empty()) return std::nullopt;
      text_ += '\n';
      continue;
    }
    const std::string_view line(rest.begin(), end);
    taken_ += line.size() + 1;
    if (std::exchange(after_return_, *end == '\r') && *end == '\n' && line.empty()) continue;
    ++line_;
    if (*end != '\r' && *end != '\n' && *end != '\x1a') {  // the last ends a file in DOS
      refuse(fmt::format("it holds the byte {:#04x}, which is not text", +*end),
             "check that it is the right file, and whole");
    }
    if (!trimmed(line).empty()) return trimmed(line);
  }
}

bool LineReader::read_more() {
  text_.erase(0, std::exchange(taken_, 0));
  if (text_.size() > kPiece) {
    ++line_;
    refuse(fmt::format("the line is longer than {}", readable_size(kPiece)), "check that it is the right file");
  }
  std::array<char, kPiece> piece;
  file_.read(piece.data(), piece.size());
  if (file_.bad()) refuse("it cannot be read further", "check its device");
  std::string_view bytes(piece.data(), static_cast<std::size_t>(file_.gcount()));
  if (bytes.empty()) return false;
  const bool first = !encoding_;
  if (first) encoding_ = encoding_of(bytes);
  if (encoding_->width == 1) {
    text_ += bytes;
  } else {
    while (bytes.size() >= encoding_->width) append_as_utf8(text_, take_character(bytes, *encoding_));
  }
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  if (first && text_.starts_with(kByteOrderMark)) taken_ = kByteOrderMark.size();
  return true;
}

void LineReader::refuse(std::string_view fault, std::string_view remedy) const {
  throw std::invalid_argument(fmt::format("{}:{}: {}; {}", path_, line_, fault, remedy));
}

std::string_view unquoted(std::string_view field) {
  field = trimmed(field);
  const bool quoted = field.size() >= 2 && field.front() == '"' && field.back() == '"';
  return quoted ? trimmed(field.substr(1, field.size() - 2)) : field;
}

std::optional<std::uint64_t> whole_number_in(std::string_view field) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(field.data(), field.data() + field.size(), number);
  return error == std::errc{} && end == field.data() + field.size() ? std::optional(number) : std::nullopt;
}

std::string shown(std::string_view field) {
  constexpr std::size_t kMostShown = 40;
  return fmt::format("'{}'", ascii_lines_of(field.substr(0, kMostShown)).front());
}

}  // namespace harness
