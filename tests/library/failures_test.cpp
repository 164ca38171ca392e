#include "library/failures.hpp"

#include <gtest/gtest.h>

#include <memory>

#include <montage/machine/machine.hpp>

namespace {

using support::Holdings;
using support::Trial;

TEST(Failures, StrikeEachCallInTurnAndShowLeaks) {
  const Holdings before = Holdings::now();
  const std::size_t strikes = support::for_every_failure(support::kMemory, [](Trial& trial) {
    const bool finished = trial.run([] {
      const auto number = std::make_unique<int>();
      montage::machine::unmap_dram(montage::machine::map_dram(1), 1);
    });
    EXPECT_NE(finished, trial.struck());
  });
  EXPECT_EQ(strikes, 4U);
  EXPECT_EQ(Holdings::now(), before);
  void* const page = montage::machine::map_dram(1);
  EXPECT_NE(Holdings::now(), before);
  montage::machine::unmap_dram(page, 1);
}

}  // namespace
