#pragma once

#include <array>
#include <string_view>

#include "cli/csv.hpp"
#include "subjects/registry.hpp"

namespace harness {

inline constexpr std::array<std::string_view, 4> kGuaranteeNames{"none", "buffered", "strict", "completed"};

inline std::string_view name_of(Guarantee guarantee) { return kGuaranteeNames.at(static_cast<std::size_t>(guarantee)); }

// Rows say how they are drawn, so that the figures of a result folder need no program that knows its systems.
inline void add_look(Row& row, const Pair& pair) {
  row.add("label", pair.label())
      .add("structure_label", pair.structure_label())
      .add("colour", pair.look.colour)
      .add("marker", pair.look.marker)
      .add("rank", pair.look.rank)
      .add("note", pair.look.note);
}

}  // namespace harness
