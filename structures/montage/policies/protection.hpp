// An operation keeps all that it could reach from being freed, even what is made after it has stalled. A structure that
// follows the rule here lets a stalled operation hold back only what was there while it ran.
#pragma once

#include <concepts>

#include <montage/threads/reclaimer.hpp>

namespace montage {

// An operation whose maker promises to ask `covers_loads`. On a policy that cannot be told so, it is an ordinary one.
template <class Policy>
[[gnu::always_inline]] inline typename Policy::Operation bounded_operation(Policy& policy) {
  using Operation = typename Policy::Operation;
  if constexpr (std::constructible_from<Operation, Policy&, detail::Reach>) {
    return Operation(policy, detail::Reach::kBounded);
  } else {
    return Operation(policy);
  }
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

namespace detail {

// Before a plain CAS that unlinks nodes, so that retiring them cannot run out of DRAM. Throws std::bad_alloc.
void make_room_to_retire([[maybe_unused]] auto& op) {
  if constexpr (requires { op.pool().make_room_to_retire(); }) op.pool().make_room_to_retire();
}

}  // namespace detail
}  // namespace montage
