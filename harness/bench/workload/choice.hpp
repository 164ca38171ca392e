#pragma once

#include <algorithm>
#include <span>
#include <string_view>

#include "cli/units.hpp"
#include "subjects/names.hpp"

namespace harness {

// The enumerator that `name` spells, given their names in order. Throws as match_name does.
template <class Enum>
Enum choice(std::string_view kind, std::string_view name, std::span<const std::string_view> names) {
  return static_cast<Enum>(std::ranges::find(names, match_name(kind, trimmed(name), names)) - names.begin());
}

}  // namespace harness
