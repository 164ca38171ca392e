#include "subjects/names.hpp"

#include <algorithm>
#include <cctype>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

namespace harness {
namespace {

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t column = 1; column < row.size(); ++column) {
      const std::size_t best =
          std::min({row[column] + 1, row[column - 1] + 1, diagonal + (letter == to[column - 1] ? 0 : 1)});
      diagonal = std::exchange(row[column], best);
    }
  }
  return row.back();
}

std::string_view nearest_to(std::string_view plain, std::span<const std::string_view> known) {
  return std::ranges::min(known, {}, [&](std::string_view candidate) { return edit_distance(plain, candidate); });
}

}  // namespace

std::string plain_name(std::string_view name) {
  // The letters of U+00C0 to U+00DF, and so of U+00E0 to U+00FF.
  constexpr std::string_view kUnaccented = "aaaaaa?ceeeeiiii?nooooo?ouuuuy??";
  std::string plain;
  for (std::size_t index = 0; index < name.size(); ++index) {
    const auto byte = static_cast<unsigned char>(name[index]);
    const bool has_next = index + 1 < name.size();
    if (byte == 0xc3 && has_next) {
      plain += kUnaccented[static_cast<unsigned char>(name[++index]) % kUnaccented.size()];
    } else if (byte == 0xcc && has_next) {  // a combining accent
      ++index;
    } else {
      plain += static_cast<char>(std::tolower(byte));
    }
  }
  return plain;
}

std::string_view match_name(std::string_view kind, std::string_view name, std::span<const std::string_view> known) {
  const std::string plain = plain_name(name);
  const std::string_view nearest = nearest_to(plain, known);
  if (nearest == plain) return nearest;
  std::string message = "unknown " + std::string(kind) + " '" + std::string(name) + "'; did you mean '" +
                        std::string(nearest) + "'? The choices are";
  for (const std::string_view candidate : known) message.append(" ").append(candidate);
  throw std::invalid_argument(message);
}

std::string_view similar_name(std::string_view name, std::span<const std::string_view> known) {
  if (known.empty()) return {};
  const std::string plain = plain_name(name);
  const std::string_view nearest = nearest_to(plain, known);
  return edit_distance(plain, nearest) <= 2 ? nearest : std::string_view();
}

}  // namespace harness
