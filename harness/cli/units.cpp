#include "cli/units.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <initializer_list>
#include <optional>
#include <stdexcept>

namespace harness {
namespace {

struct Unit {
  std::initializer_list<std::string_view> names;
  double factor;
};

[[noreturn]] void refuse(std::string_view what, std::string_view text, std::string_view wanted) {
  constexpr std::size_t kMostShown = 40;
  throw std::invalid_argument(fmt::format("{} is '{}'; give {}", what, text.substr(0, kMostShown), wanted));
}

std::string word_in(std::string_view text) {
  std::string word(trimmed(text));
  for (char& letter : word) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return word;
}

// A number that is not negative, times the factor of the unit that follows it.
std::optional<double> quantity(std::string_view text, std::initializer_list<Unit> units) {
  text = trimmed(text);
  if (text.starts_with('+')) text.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || !std::isfinite(number) || number < 0) return std::nullopt;
  const std::string suffix = word_in(text.substr(static_cast<std::size_t>(end - text.data())));
  for (const Unit& unit : units) {
    if (std::ranges::count(unit.names, suffix) != 0) return number * unit.factor;
  }
  return std::nullopt;
}

std::uint64_t whole(std::string_view what, std::string_view text, std::optional<double> number, Range range,
                    std::string_view wanted) {
  // Plain digits are read again, because a double holds only 53 bits of them.
  std::uint64_t result = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), result);
  bool representable = error == std::errc{} && end == text.data() + text.size();
  if (!representable) {
    if (!number || std::abs(*number - std::round(*number)) > 1e-6) refuse(what, text, wanted);
    representable = *number < 0x1p64;
    if (representable) result = static_cast<std::uint64_t>(std::round(*number));
  }
  if (!representable || result < range.least || result > range.most) {
    refuse(what, text, fmt::format("from {} to {}", range.least, range.most));
  }
  return result;
}

}  // namespace

double parse_number(std::string_view what, std::string_view text) {
  const auto number = quantity(text, {{{""}, 1}});
  if (!number) refuse(what, text, "a number that is not negative, such as 0.5");
  return *number;
}

std::uint64_t parse_count(std::string_view what, std::string_view text, Range range) {
  const auto count = quantity(text, {{{""}, 1}, {{"k"}, 1e3}, {{"m"}, 1e6}, {{"g"}, 1e9}});
  return whole(what, text, count, range, "a whole number that is not negative");
}

std::uint64_t parse_size(std::string_view what, std::string_view text, Range range) {
  auto bytes = quantity(text, {{{"", "b"}, 1},
                               {{"k", "kb", "kib"}, 0x1p10},
                               {{"m", "mb", "mib"}, 0x1p20},
                               {{"g", "gb", "gib"}, 0x1p30},
                               {{"t", "tb", "tib"}, 0x1p40}});
  if (bytes && *bytes > 0x1p10) bytes = std::round(*bytes);  // 1.3G is not a whole number of bytes
  return whole(what, text, bytes, range, "a size such as 512, 64K or 4G");
}

std::chrono::nanoseconds parse_duration(std::string_view what, std::string_view text,
                                        std::chrono::nanoseconds bare_unit) {
  if (word_in(text) == "off" || quantity(text, {{{""}, 1}}) == 0) return {};
  auto length = quantity(text, {{{"ns"}, 1}, {{"us", "\u00b5s", "\u03bcs"}, 1e3}, {{"ms"}, 1e6}, {{"s"}, 1e9}});
  if (!length && bare_unit.count() != 0) length = quantity(text, {{{""}, static_cast<double>(bare_unit.count())}});
  if (!length) {
    refuse(what, text, bare_unit.count() != 0 ? "a number such as 0.5" : "a time with its unit: ns, us, ms or s");
  }
  if (*length > 86'400e9 || (*length > 0 && *length < 1)) refuse(what, text, "from 1ns to a day");
  return std::chrono::nanoseconds(std::llround(*length));
}

std::string readable_size(std::uint64_t bytes) {
  auto amount = static_cast<double>(bytes);
  std::string_view units = "BKMGTPE";
  for (; amount >= 1024; units.remove_prefix(1)) amount /= 1024;
  return fmt::format("{:.{}f}{}", amount, amount < 100 && amount != std::floor(amount) ? 1 : 0, units.front());
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kSpace = " \t\n\v\f\r";
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

}  // namespace harness
