#include <gtest/gtest.h>

#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/threads/thread_slots.hpp>

namespace {

using montage::machine::Thread;

TEST(ThreadSlots, RefuseNoThreadWithinTheLimitWhateverTheSchedule) {
  constexpr unsigned kLimit = 3;
  for (unsigned seed = 0; seed < 300; ++seed) {
    const simulator::Outcome outcome = simulator::run(simulator::Schedule::varied(seed), [] {
      montage::detail::ThreadSlots slots(kLimit);
      const auto visit = [&] {
        slots.mine();
        slots.for_each_vacant([](unsigned /*thread*/) { montage::machine::relax(); });
      };
      std::vector<Thread> doors;
      for (unsigned door = 0; door < kLimit; ++door) {
        doors.emplace_back([&] {
          for (int visitor = 0; visitor < 4; ++visitor) Thread(visit).join();
        });
      }
    });
    ASSERT_EQ(outcome.message, "") << seed;
  }
}

}  // namespace
