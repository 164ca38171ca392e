// The pairs of a policy follow from what it can do.
#pragma once

#include <tuple>
#include <type_traits>

#include <montage/policies/concepts.hpp>

#include "structure_list.hpp"  // generated: AllStructures, from every structures/*.hpp
#include "subjects/registry.hpp"

namespace harness {

// The system on those of the structures whose `On<Policy>` accepts the policy.
template <class Policy, class... Structures>
Pairs pairs_on(std::tuple<Structures...> /*structures*/, const auto& system) {
  Pairs pairs;
  const auto add = [&]<class Its>(Its) {
    if constexpr (requires { typename Its::template On<Policy>; }) {
      pairs.push_back(pair_of<typename Its::template On<Policy>>(Its::kAbout, system).front());
    }
  };
  (add(Structures{}), ...);
  return pairs;
}

// On the lock-free structures: all of them, or those that are named.
template <class Policy, class... Structures>
Pairs pairs_of(const System<Policy>& system, Structures... /*only*/) {
  static_assert(montage::check_lock_free_policy<Policy>() && montage::check_traverses<Policy>() &&
                montage::check_loads<Policy>());
  return pairs_on<Policy>(std::conditional_t<sizeof...(Structures) == 0, AllStructures, std::tuple<Structures...>>{},
                          system);
}

// On the structures that take locks, for which the system has this other policy.
template <class Policy>
Pairs locked_pairs_of(const auto& system) {
  static_assert(montage::check_locked_policy<Policy>());
  return pairs_on<Policy>(AllStructures{}, system);
}

}  // namespace harness
