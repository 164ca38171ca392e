// The pairs of a policy follow from what it can do.
#pragma once

#include <tuple>

#include <montage/policies/concepts.hpp>

#include "structure_list.hpp"  // generated: AllStructures, from every structures/*.hpp
#include "subjects/registry.hpp"

namespace harness {

// A structure with `kOnRequest` runs only on the systems that ask for it.
template <class Its>
concept OnRequest = Its::kOnRequest;

enum class Among { kAll, kUsual, kOnRequest };

// The system on those of the structures whose `On<Policy>` accepts the policy.
template <class Policy, Among kAmong = Among::kAll, class... Structures>
Pairs pairs_on(std::tuple<Structures...> /*structures*/, const auto& system) {
  Pairs pairs;
  const auto add = [&]<class Its>(Its) {
    if constexpr ((kAmong == Among::kAll || OnRequest<Its> == (kAmong == Among::kOnRequest)) &&
                  requires { typename Its::template On<Policy>; }) {
      pairs.push_back(pair_of<typename Its::template On<Policy>>(Its::kAbout, system).front());
    }
  };
  (add(Structures{}), ...);
  return pairs;
}

// On the lock-free structures: the usual ones, or those that are named.
template <class Policy, class... Structures>
Pairs pairs_of(const System<Policy>& system, Structures... /*only*/) {
  static_assert(montage::check_lock_free_policy<Policy>() && montage::check_traverses<Policy>() &&
                montage::check_loads<Policy>());
  if constexpr (sizeof...(Structures) == 0) {
    return pairs_on<Policy, Among::kUsual>(AllStructures{}, system);
  } else {
    return pairs_on<Policy>(std::tuple<Structures...>{}, system);
  }
}

// On the indexes that are not the paper's, which ask more of a policy.
template <class Policy>
Pairs index_pairs_of(const System<Policy>& system) {
  return pairs_on<Policy, Among::kOnRequest>(AllStructures{}, system);
}

// On the structures that take locks, for which the system has this other policy.
template <class Policy>
Pairs locked_pairs_of(const auto& system) {
  static_assert(montage::check_locked_policy<Policy>());
  return pairs_on<Policy>(AllStructures{}, system);
}

}  // namespace harness
