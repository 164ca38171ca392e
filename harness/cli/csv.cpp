#include "cli/csv.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "cli/units.hpp"

namespace harness {
namespace {

std::string escaped(std::string_view text) {
  if (text.find_first_of(",\"\r\n") == std::string_view::npos) return std::string(text);
  std::string field = "\"";
  for (const char letter : text) field.append(letter == '"' ? 2 : 1, letter);
  return field + '"';
}

}  // namespace

std::string decimal(double number) {
  if (!std::isfinite(number)) return {};
  if (number == 0) return "0";
  const int places = std::max(0, 6 - static_cast<int>(std::floor(std::log10(std::abs(number)))));
  std::string text = fmt::format("{:.{}f}", number, places);
  if (places != 0) text.erase(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return text;
}

Row& Row::add(std::string_view column, std::string_view text) {
  const bool formula = trimmed(text).find_first_of("=+-@'") == 0;
  return add_cell(column, (formula ? "'" : "") + std::string(text));
}

Row& Row::add_cell(std::string_view column, std::string_view cell) {
  const char* separator = header_.empty() ? "" : ",";
  header_ += separator + escaped(column);
  values_ += separator + escaped(cell);
  return *this;
}

void print_csv(const std::vector<Row>& rows) {
  if (rows.empty()) return;
  fmt::print("{}\n", rows.front().header());
  for (const Row& row : rows) fmt::print("{}\n", row.values());
}

}  // namespace harness
