// An operation keeps all that it could reach from being freed, even what is made after it has stalled. A structure that
// follows the rule here lets a stalled operation hold back only what was there while it ran.
#pragma once

#include <montage/policies/concepts.hpp>
#include <montage/reclaim/reclaimer.hpp>

namespace montage {

// An operation whose maker promises to ask `covers_loads`. On a policy that cannot be told so, it is an ordinary one.
template <class Policy>
[[gnu::always_inline]] inline typename Policy::Operation bounded_operation(Policy& policy) {
  using Operation = typename Policy::Operation;
  if constexpr (BoundsOperations<Policy>) {
    return Operation(policy, detail::Reach::kBounded);
  } else {
    return Operation(policy);
  }
}

// Call this after loading a pointer and before reading what it points to. One call covers all loads since the last, and
// costs one load of a word that seldom changes. If it returns false, forget the pointers loaded since the last call and
// start again from a root. Nodes that were covered earlier stay readable, but their links must not be followed.
template <class Operation>
[[nodiscard]] bool covers_loads([[maybe_unused]] Operation& op) {
  if constexpr (CoversLoads<Operation>) {
    return op.covers_loads();
  } else {
    return true;
  }
}

namespace detail {

// Before a plain CAS that unlinks nodes, so that retiring them cannot run out of DRAM. Throws std::bad_alloc.
template <class Operation>
void make_room_to_retire([[maybe_unused]] Operation& op) {
  if constexpr (ReservesRetirements<Operation>) op.pool().make_room_to_retire();
}

}  // namespace detail
}  // namespace montage
