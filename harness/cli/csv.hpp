#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace harness {

// Seven significant digits, with no exponent and no trailing zeros. Empty unless the number is finite.
std::string decimal(double number);

// One row of CSV with its column names, so that the header cannot drift from the values.
class Row {
 public:
  Row() = default;
  // From what `header` and `values` gave.
  Row(std::string header, std::string values) : header_(std::move(header)), values_(std::move(values)) {}

  // Text that a spreadsheet would take for a formula gets a leading apostrophe, and so does text that has one.
  Row& add(std::string_view column, std::string_view text);
  Row& add(std::string_view column, double number) { return add_cell(column, decimal(number)); }

  template <std::integral Number>
  Row& add(std::string_view column, Number number) {
    if constexpr (std::same_as<Number, bool>) {
      return add(column, number ? "true" : "false");
    } else {
      return add_cell(column, std::to_string(number));
    }
  }

  // What is unavailable or does not apply is left empty.
  template <class Value>
  Row& add(std::string_view column, const std::optional<Value>& value) {
    return value ? add(column, *value) : add(column, "");
  }

  template <class Value>
  Row& add_if(bool applies, std::string_view column, const Value& value) {
    return applies ? add(column, value) : add(column, "");
  }

  const std::string& header() const { return header_; }
  const std::string& values() const { return values_; }

 private:
  Row& add_cell(std::string_view column, std::string_view cell);

  std::string header_;
  std::string values_;
};

// Writes the first row's header, then every row, to standard output.
void print_csv(const std::vector<Row>& rows);

}  // namespace harness
