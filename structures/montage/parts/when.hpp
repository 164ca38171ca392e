#pragma once

namespace montage::detail {

// When a map stores a value: `insert`, `update` and `put`.
enum class When { kAbsent, kPresent, kAlways };

constexpr bool rules_out(When when, bool present) { return when == (present ? When::kAbsent : When::kPresent); }

}  // namespace montage::detail
