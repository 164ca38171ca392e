#include <gtest/gtest.h>

#include <vector>

#include <montage/epochs/mindicator.hpp>
#include <montage/error.hpp>
#include <montage/threads/parallel.hpp>
#include <montage/threads/thread_slots.hpp>

#include "support/threads.hpp"

namespace montage::detail {
namespace {

ThreadId slot_in(ThreadSlots& slots) { return ThreadSlots::Hold(slots).thread(); }

TEST(ThreadSlots, AThreadKeepsItsNumberWhileThereAreEnough) {
  ThreadSlots slots(2);
  EXPECT_EQ(slot_in(slots), 0);
  for (int round = 0; round < 10; ++round) support::run_threads(1, [&](unsigned) { EXPECT_EQ(slot_in(slots), 1); });
  EXPECT_EQ(slot_in(slots), 0);
}

TEST(ThreadSlots, AnIdleThreadKeepsNoSlotFromOthers) {
  ThreadSlots slots(2);
  slots.reserve();
  EXPECT_EQ(slot_in(slots), 1);
  support::run_threads(1, [&](unsigned) { EXPECT_EQ(slot_in(slots), 1); });
  const ThreadSlots::Hold busy(slots);
  support::run_threads(1, [&](unsigned) { EXPECT_THROW(slot_in(slots), Error); });
}

TEST(ThreadSlots, AThreadWhoseHomeIsOnLoanGoesOnInAnother) {
  ThreadSlots slots(3);
  EXPECT_EQ(slot_in(slots), 0);
  slots.for_each_vacant([&](ThreadId) { EXPECT_EQ(slot_in(slots), 1); });
  EXPECT_EQ(slot_in(slots), 0);
}

TEST(ThreadSlots, AThreadMayOutliveManyRuntimes) {
  for (unsigned round = 0; round < 100; ++round) {
    ThreadSlots slots(2);
    if (round % 2 == 1) slots.reserve();
    ASSERT_EQ(slot_in(slots), round % 2);
  }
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
