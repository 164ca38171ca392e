#include <gtest/gtest.h>

#include <array>
#include <utility>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/threads/thread_slots.hpp>

namespace {

using montage::machine::Thread;

TEST(ThreadSlots, HaveOneHolderAtATimeAndRefuseNobodyForLong) {
  constexpr unsigned kLimit = 3;
  for (unsigned seed = 0; seed < 300; ++seed) {
    const simulator::Outcome outcome = simulator::run(simulator::Schedule::varied(seed), [] {
      montage::detail::ThreadSlots slots(kLimit);
      std::array<bool, kLimit> in_use{};
      const auto use = [&](unsigned slot) {
        if (std::exchange(in_use.at(slot), true) || slot >= slots.high_water()) simulator::fail("a slot is misheld");
        montage::machine::relax();
        in_use.at(slot) = false;
      };
      const auto visit = [&] {
        const montage::detail::ThreadSlots::Hold hold(slots);
        use(hold.thread());
        slots.for_each_vacant(use);
      };
      std::vector<Thread> doors;
      for (unsigned door = 0; door < kLimit + 2; ++door) {
        doors.emplace_back([&] {
          for (int visitor = 0; visitor < 4; ++visitor) Thread(visit).join();
        });
      }
    });
    ASSERT_EQ(outcome.message, "") << seed;
  }
}

}  // namespace
