#include "bench/commands/command.hpp"

namespace harness {

std::optional<std::string> Arguments::text(std::string_view flag) const {
  const auto found = given.find(flag);
  return found == given.end() ? std::nullopt : std::optional(found->second);
}

std::optional<double> Arguments::number(std::string_view flag) const {
  const auto value = text(flag);
  return value ? std::optional(parse_number(flag, *value)) : std::nullopt;
}

std::optional<std::uint64_t> Arguments::count(std::string_view flag, Range range) const {
  const auto value = text(flag);
  return value ? std::optional(parse_count(flag, *value, range)) : std::nullopt;
}

std::optional<std::uint64_t> Arguments::size(std::string_view flag, Range range) const {
  const auto value = text(flag);
  return value ? std::optional(parse_size(flag, *value, range)) : std::nullopt;
}

std::optional<std::chrono::nanoseconds> Arguments::duration(std::string_view flag,
                                                            std::chrono::nanoseconds bare_unit) const {
  const auto value = text(flag);
  return value ? std::optional(parse_duration(flag, *value, bare_unit)) : std::nullopt;
}

}  // namespace harness
