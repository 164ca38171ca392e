#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <latch>
#include <memory>
#include <optional>
#include <set>
#include <thread>
#include <utility>
#include <vector>

#include <montage/reclaim/reclaimer.hpp>

#include "support/threads.hpp"

namespace montage::detail {
namespace {

class ReclaimerTest : public testing::Test {
 protected:
  struct Block {
    BirthDate date = 0;
    bool freed = false;
  };

  // A guard on another thread.
  class Stalled {
   public:
    Stalled(Reclaimer& reclaimer, Reach reach)
        : thread_([this, &reclaimer, reach] {
            Reclaimer::Guard guard(reclaimer, reach);
            entered_.count_down();
            resumed_.wait();
            covered_ = guard.covers_loads();
          }) {
      entered_.wait();
    }

    // Returns what covers_loads then said.
    bool resume() {
      resumed_.count_down();
      thread_.join();
      return covered_;
    }

   private:
    std::latch entered_{1};
    std::latch resumed_{1};
    bool covered_ = false;
    std::jthread thread_;
  };

  Block& make() {
    Block& block = *blocks_.emplace_back(std::make_unique<Block>());
    Reclaimer::Guard(*reclaimer_, Reach::kBounded).note_birth([&] { return &block.date; });
    return block;
  }

  void retire(Block& block) {
    const auto dispose = [](void*, ThreadId, void* object, std::size_t) {
      EXPECT_FALSE(std::exchange(static_cast<Block*>(object)->freed, true));
    };
    Reclaimer::Guard(*reclaimer_, Reach::kBounded).retire(&block, sizeof block, dispose, this, [&] {
      return &block.date;
    });
  }

  void churn(int blocks) {
    for (; blocks > 0; --blocks) retire(make());
  }

  long unfreed() const {
    return std::ranges::count_if(blocks_, [](const auto& block) { return !block->freed; });
  }

  std::vector<std::unique_ptr<Block>> blocks_;
  std::optional<Reclaimer> reclaimer_{Options{.buffer_entries = 4}};
};

TEST_F(ReclaimerTest, AnUnboundedGuardHoldsAllUntilItEnds) {
  Stalled stalled(*reclaimer_, Reach::kUnbounded);
  churn(1000);
  EXPECT_EQ(unfreed(), 1000);
  EXPECT_TRUE(stalled.resume());
  churn(8);
  EXPECT_LE(unfreed(), 4);
  reclaimer_.reset();
  EXPECT_EQ(unfreed(), 0);
}

TEST_F(ReclaimerTest, ABoundedGuardHoldsWhatWasThereAndLittleElse) {
  Block& old = make();
  Stalled stalled(*reclaimer_, Reach::kBounded);
  churn(1000);
  retire(old);
  const long held = unfreed();
  churn(5000);
  EXPECT_FALSE(old.freed);
  EXPECT_LE(held, 40);
  EXPECT_LE(unfreed(), held + 4);
  EXPECT_FALSE(stalled.resume());
  churn(8);
  EXPECT_TRUE(old.freed);
}

TEST_F(ReclaimerTest, WhatOneLaggardHeldIsFreedWhileAnotherStays) {
  Stalled first(*reclaimer_, Reach::kBounded);
  churn(100);
  Block& young = make();
  Stalled second(*reclaimer_, Reach::kBounded);
  retire(young);
  churn(100);
  EXPECT_FALSE(young.freed);
  second.resume();
  churn(200);
  EXPECT_TRUE(young.freed);
  first.resume();
}

TEST_F(ReclaimerTest, AGuardHoldsWhatItMakesAfterItWasLeftBehind) {
  Block own;
  {
    const Reclaimer::Guard guard(*reclaimer_, Reach::kBounded);
    support::run_threads(1, [&](unsigned) { churn(100); });
    guard.note_birth([&] { return &own.date; });
    EXPECT_NE(own.date, 0);
    support::run_threads(1, [&](unsigned) {
      retire(own);
      churn(100);
    });
    EXPECT_FALSE(own.freed);
  }
  reclaimer_.reset();
}

TEST_F(ReclaimerTest, AnOuterGuardDoesNotHoldWhatInnerOnesMake) {
  Block& old = make();
  const Reclaimer::Guard outer(*reclaimer_, Reach::kBounded);
  retire(old);
  churn(5000);
  EXPECT_FALSE(old.freed);
  EXPECT_LE(unfreed(), 40);
}

TEST_F(ReclaimerTest, AnOuterGuardKeepsWhatItMadeWhileAnInnerOneWasOpen) {
  Block own;
  {
    const Reclaimer::Guard outer(*reclaimer_, Reach::kBounded);
    {
      const Reclaimer::Guard inner(*reclaimer_, Reach::kBounded);
      churn(100);
      outer.note_birth([&] { return &own.date; });
    }
    retire(own);
    churn(100);
    EXPECT_FALSE(own.freed);
  }
  reclaimer_.reset();
}

TEST_F(ReclaimerTest, AnUnboundedGuardWithinABoundedOneHoldsAll) {
  const Reclaimer::Guard outer(*reclaimer_, Reach::kBounded);
  const Reclaimer::Guard inner(*reclaimer_);
  support::run_threads(1, [&](unsigned) { churn(500); });
  EXPECT_EQ(unfreed(), 500);
}

TEST_F(ReclaimerTest, AHazardHoldsOneBlock) {
  Block& named = make();
  const ThreadId helper = reclaimer_->slots().reserve();
  reclaimer_->protect(helper, &named);
  retire(named);
  churn(1000);
  EXPECT_FALSE(named.freed);
  EXPECT_LE(unfreed(), 20);
  reclaimer_->protect(helper, nullptr);
  churn(8);
  EXPECT_TRUE(named.freed);
}

TEST_F(ReclaimerTest, AnUrgentCollectionSaysWhatTheCallersOuterGuardsHold) {
  const auto own = [&] { return Reclaimer::Guard(*reclaimer_, Reach::kBounded).collect_urgently().own; };
  {
    const Reclaimer::Guard outer(*reclaimer_, Reach::kBounded);
    churn(1);
    EXPECT_EQ(own(), machine::kLineSize);
  }
  Stalled stalled(*reclaimer_, Reach::kBounded);
  churn(1);
  EXPECT_EQ(own(), 0);
  EXPECT_EQ(unfreed(), 1);
  stalled.resume();
}

TEST_F(ReclaimerTest, AGuardThatEndsBeforeALaterOneHoldsNothingMore) {
  auto guard = std::make_unique<Reclaimer::Guard>(*reclaimer_);
  for (int round = 0; round < 200; ++round) {
    guard = std::make_unique<Reclaimer::Guard>(*reclaimer_);
    churn(10);
  }
  EXPECT_LT(unfreed(), 500);
}

TEST_F(ReclaimerTest, AnOldGuardAndAYoungOneHoldNothingThatLivedBetweenThem) {
  const Reclaimer::Guard outer(*reclaimer_, Reach::kBounded);
  for (int round = 0; round < 50; ++round) {
    Reclaimer::Guard inner(*reclaimer_, Reach::kBounded);
    support::run_threads(1, [&](unsigned) { churn(100); });
    static_cast<void>(inner.covers_loads());
  }
  EXPECT_LE(unfreed(), 200);
}

TEST_F(ReclaimerTest, GuardsNestToAnyDepthAndEndInAnyOrder) {
  std::vector<std::unique_ptr<Reclaimer::Guard>> guards;
  while (guards.size() < 40) guards.push_back(std::make_unique<Reclaimer::Guard>(*reclaimer_, Reach::kBounded));
  Block& old = make();
  retire(old);
  for (; guards.size() > 1; churn(20)) guards.erase(guards.begin());
  EXPECT_FALSE(old.freed);
  guards.clear();
  Reclaimer::Guard(*reclaimer_).collect_urgently();
  EXPECT_EQ(unfreed(), 0);
}

TEST_F(ReclaimerTest, AnIdleThreadsGarbageIsWithinReach) {
  Stalled stalled(*reclaimer_, Reach::kUnbounded);
  churn(101);
  stalled.resume();
  support::run_threads(1, [&](unsigned) { Reclaimer::Guard(*reclaimer_).collect_urgently(); });
  EXPECT_EQ(unfreed(), 0);
}

TEST(NodePool, BlocksOfEverySizeAreAlignedApartAndDatedApart) {
  NodePool pool;
  NodePool::Cache cache(pool);
  std::vector<std::pair<char*, std::size_t>> blocks;
  std::set<const BirthDate*> dates;
  for (std::size_t bytes = 1; bytes < (40 << 20); bytes += 1 + bytes / (bytes < 1024 ? 1024 : 2)) {
    auto* block = static_cast<char*>(cache.allocate(bytes));
    ASSERT_EQ(reinterpret_cast<std::uintptr_t>(block) % (bytes % 64 == 0 ? 64 : 16), 0) << bytes;
    ASSERT_TRUE(dates.insert(NodePool::date_of(block, bytes)).second) << bytes;
    *NodePool::date_of(block, bytes) = ~BirthDate{0};
    block[0] = block[bytes - 1] = 1;
    blocks.emplace_back(block, bytes);
  }
  std::ranges::sort(blocks);
  for (std::size_t index = 1; index < blocks.size(); ++index) {
    ASSERT_LE(blocks[index - 1].first + blocks[index - 1].second, blocks[index].first);
  }
  const std::size_t full = DramTally::of_process();
  for (const auto& [block, bytes] : blocks) cache.free(block, bytes);
  EXPECT_LT(DramTally::of_process(), full / 4);
  for (const auto& [block, bytes] : blocks) cache.allocate(bytes);
  EXPECT_EQ(DramTally::of_process(), full);
}

// Each thread frees what another has allocated.
TEST(NodePool, ReusesNodesAcrossThreadsAndNeverGivesOneTwice) {
  constexpr unsigned kThreads = 4;
  constexpr std::size_t kHeld = 5000;
  constexpr std::size_t kBytes = 64;
  const std::size_t before = DramTally::of_process();
  NodePool pool;
  std::vector<NodePool::Cache> caches(kThreads, NodePool::Cache(pool));
  std::array<std::vector<std::size_t*>, kThreads> held;
  for (std::size_t round = 0; round < 40; ++round) {
    std::ranges::rotate(held, held.begin() + 1);
    support::run_threads(kThreads, [&](unsigned thread) {
      for (std::size_t* node : held.at(thread)) caches[thread].free(node, kBytes);
      held.at(thread).clear();
      for (std::size_t index = 0; thread % 2 == 0 && index < kHeld; ++index) {
        held.at(thread).push_back(new (caches[thread].allocate(kBytes)) std::size_t(thread * kHeld + index));
      }
    });
    for (unsigned thread = 0; thread < kThreads; thread += 2) {
      for (std::size_t index = 0; index < kHeld; ++index) ASSERT_EQ(*held.at(thread)[index], thread * kHeld + index);
    }
  }
  EXPECT_LT(DramTally::of_process() - before, 20 * kHeld * kBytes);
}

}  // namespace
}  // namespace montage::detail
