#include <gtest/gtest.h>

#include <latch>
#include <memory>
#include <set>
#include <thread>

#include <montage/epochs/mindicator.hpp>
#include <montage/error.hpp>
#include <montage/threads/parallel.hpp>
#include <montage/threads/reclaimer.hpp>

#include "support/threads.hpp"

namespace montage::detail {
namespace {

TEST(ThreadSlots, AreReusedWhenThreadsEnd) {
  ThreadSlots slots(2);
  EXPECT_EQ(slots.mine(), 0);
  for (int round = 0; round < 10; ++round) support::run_threads(1, [&](unsigned) { EXPECT_EQ(slots.mine(), 1); });
  slots.reserve();
  support::run_threads(1, [&](unsigned) { EXPECT_THROW(slots.mine(), Error); });
}

TEST(ThreadSlots, AThreadMayOutliveManyRuntimes) {
  for (unsigned round = 0; round < 100; ++round) {
    ThreadSlots slots(2);
    if (round % 2 == 1) slots.reserve();
    ASSERT_EQ(slots.mine(), round % 2);
  }
}

TEST(Reclaimer, FreesNothingThatAGuardMayReachAndAllOfItAfterwards) {
  const auto alive = std::make_shared<int>();
  {
    Reclaimer reclaimer({.buffer_entries = 1});
    const auto retire = [&](int count) {
      for (; count > 0; --count) Reclaimer::Guard(reclaimer).retire(new std::shared_ptr(alive));
    };
    std::latch entered(1);
    std::latch retired(1);
    std::jthread reader([&] {
      const Reclaimer::Guard guard(reclaimer);
      entered.count_down();
      retired.wait();
    });
    entered.wait();
    retire(100);
    EXPECT_EQ(alive.use_count(), 101);
    retired.count_down();
    reader.join();
    retire(3);
    EXPECT_LE(alive.use_count(), 4);
  }
  EXPECT_EQ(alive.use_count(), 1);
}

TEST(InParallel, CoversTheRangeOnceAndPassesOnAnException) {
  std::vector<int> visits(100);
  in_parallel(7, visits.size(), [&](unsigned, std::size_t begin, std::size_t end) {
    for (; begin < end; ++begin) ++visits[begin];
  });
  EXPECT_EQ(visits, std::vector<int>(100, 1));
  const auto fail_in_part_two = [](unsigned part, std::size_t, std::size_t) {
    if (part == 2) throw Error("part 2");
  };
  EXPECT_THROW(in_parallel(3, 3, fail_in_part_two), Error);
}

std::vector<ThreadId> sweep(Mindicator& mindicator, ThreadId self, Epoch closed) {
  std::vector<ThreadId> found;
  mindicator.sweep(self, closed, [&](auto threads) { found.insert(found.end(), threads.begin(), threads.end()); });
  return found;
}

TEST(Mindicator, FindsLaggingThreadsOnceAndNearestFirst) {
  Mindicator mindicator(600);
  mindicator.arrive(3, 5);
  mindicator.arrive(599, 4);
  mindicator.arrive(70, 6);
  EXPECT_EQ(sweep(mindicator, 598, 5), (std::vector<ThreadId>{599, 3}));
  EXPECT_EQ(sweep(mindicator, 0, 5), std::vector<ThreadId>{});
  EXPECT_EQ(sweep(mindicator, 0, 6), std::vector<ThreadId>{70});
}

TEST(Mindicator, ASweepDoesNotUndoANewerArrival) {
  Mindicator mindicator(64);
  mindicator.arrive(9, 5);
  mindicator.sweep(0, 5, [&](auto) { mindicator.arrive(9, 6); });
  EXPECT_EQ(sweep(mindicator, 0, 6), std::vector<ThreadId>{9});
}

}  // namespace
}  // namespace montage::detail
