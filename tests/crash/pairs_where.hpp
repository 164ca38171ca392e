#pragma once

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "subjects/registry.hpp"
#include "support/names.hpp"

namespace harness::crash {

using PairTest = testing::TestWithParam<const Pair*>;

// The persistent pairs with certain traits, as a test's parameters.
inline auto pairs_where(bool (*wanted)(const Traits& traits)) {
  std::vector<const Pair*> pairs;
  for (const Pair& pair : all_pairs()) {
    if (pair.traits.guarantee != Guarantee::kNone && pair.traits.simulated && wanted(pair.traits))
      pairs.push_back(&pair);
  }
  return testing::ValuesIn(pairs);
}

inline std::string name_of_pair(const testing::TestParamInfo<const Pair*>& info) {
  return support::test_name(info.param->structure, info.param->system);
}

}  // namespace harness::crash
