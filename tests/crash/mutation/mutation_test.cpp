#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <iostream>
#include <string>
#include <string_view>
#include <vector>

#include "crash/checker.hpp"
#include "mutant.hpp"

namespace harness {

void add_hash(Pairs& pairs);

namespace {

struct Mutant {
  std::string_view name;
  std::string_view system;
  std::string_view medium;
};

const std::vector<Mutant> kMutants{
#include "mutants.inc"
};

crash::Findings check(const Mutant& mutant, std::uint64_t crashes) {
  Pairs pairs;
  add_hash(pairs);
  current_mutant = mutant.name;
  const auto pair = std::ranges::find(pairs, mutant.system, &Pair::system);
  return crash::check(pairs.at(pair - pairs.begin()), {.crashes = crashes, .on_disk = mutant.medium == "disk"});
}

TEST(Mutation, TheCopyIsSoundWithNoFaultSwitchedOn) {
  for (const Mutant none : {Mutant{"", "nbmontage", "pmem"}, {"", "nbmontage", "disk"}, {"", "montage", "pmem"}}) {
    EXPECT_EQ(check(none, 5000).violation, "");
  }
}

using Fault = testing::TestWithParam<Mutant>;

TEST_P(Fault, IsFound) {
  const crash::Findings findings = check(GetParam(), 300'000);
  EXPECT_NE(findings.violation, "");
  std::cout << GetParam().name << " is found after " << findings.crashes << " crashes\n";
}

INSTANTIATE_TEST_SUITE_P(Mutation, Fault, testing::ValuesIn(kMutants),
                         [](const auto& info) { return std::string(info.param.name); });

}  // namespace
}  // namespace harness
