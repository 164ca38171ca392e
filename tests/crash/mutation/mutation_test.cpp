#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <iostream>
#include <string>

#include "crash/checker.hpp"
#include "mutant.hpp"

namespace harness {

void add_hash(Pairs& pairs);
void add_locked(Pairs& pairs);

namespace {

crash::Findings check(const Mutant& mutant, std::uint64_t crashes) {
  Pairs pairs;
  add_hash(pairs);
  add_locked(pairs);
  current_mutant = mutant.name;
  const auto pair = std::ranges::find_if(pairs, [&](const Pair& candidate) {
    return candidate.structure == mutant.structure && candidate.system == mutant.system;
  });
  return crash::check(pairs.at(pair - pairs.begin()), {.crashes = crashes, .on_disk = mutant.medium == "disk"});
}

TEST(Mutation, TheCopyIsSoundWithNoFaultSwitchedOn) {
  for (Mutant none : all_mutants()) {
    none.name = {};
    EXPECT_EQ(check(none, 1000).violation, "");
  }
}

using Fault = testing::TestWithParam<Mutant>;

TEST_P(Fault, IsFound) {
  const crash::Findings findings = check(GetParam(), 1'000'000);
  EXPECT_NE(findings.violation, "");
  std::cout << GetParam().name << " is found after " << findings.crashes << " crashes\n";
}

INSTANTIATE_TEST_SUITE_P(Mutation, Fault, testing::ValuesIn(all_mutants().begin(), all_mutants().end()),
                         [](const auto& info) { return std::string(info.param.name); });

}  // namespace
}  // namespace harness
