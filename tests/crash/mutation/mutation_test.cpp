#include <gtest/gtest.h>

#include <cstdint>
#include <iostream>
#include <string>

#include "crash/checker.hpp"
#include "mutant.hpp"

namespace harness {
namespace {

crash::Findings check(const Mutant& mutant, std::uint64_t crashes) {
  current_mutant = mutant.name;
  return crash::check(find_pair(mutant.structure, mutant.system),
                      {.crashes = crashes, .on_disk = mutant.medium == "disk", .transactions = mutant.transactions});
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
  EXPECT_FALSE(findings.did_too_little);
  std::cout << GetParam().name << " is found after " << findings.crashes << " crashes\n";
}

INSTANTIATE_TEST_SUITE_P(Mutation, Fault, testing::ValuesIn(all_mutants().begin(), all_mutants().end()),
                         [](const auto& info) { return std::string(info.param.name); });

}  // namespace
}  // namespace harness
