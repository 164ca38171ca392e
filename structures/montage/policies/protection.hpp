// An operation keeps all that it could reach from being freed, even what is made after it has stalled. A structure that
// follows the two rules here lets a stalled operation hold back only what was there while it ran.
#pragma once

namespace montage {

// Call it before the operation's first load. It promises that the operation asks `covers_loads`.
void bound_memory([[maybe_unused]] auto& op) {
  if constexpr (requires { op.bound_memory(); }) op.bound_memory();
}

// Ask between loading a pointer and reading what it leads to; one answer serves all loads since the last. It is one
// load of a word that changes only when some operation lags. After a no, drop the pointers of that stretch, and begin
// again from a root. What had been covered before can still be read and compared against, but its links lead nowhere.
[[nodiscard]] bool covers_loads([[maybe_unused]] auto& op) {
  if constexpr (requires { op.covers_loads(); }) {
    return op.covers_loads();
  } else {
    return true;
  }
}

}  // namespace montage
