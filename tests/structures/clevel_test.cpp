#include <libpmem.h>

#include <atomic>
#include <cstdlib>
#include <functional>

#include <competitors/clevel/stand_in_pool.hpp>
#include <competitors/clevel/table.hpp>

#include "structures/tables.hpp"
#include "support/threads.hpp"

namespace harness {
namespace {

using competitors::clevel::StandInPool;
using Table = competitors::clevel::Table<StandInPool, std::hash<std::string_view>>;
using CLevel = TableTest;

void ignore(std::string_view /*value*/) {}

TEST_F(CLevel, FencesAnInsertTwiceBesideItsAllocator) {
  StandInPool pool(setup_.path, "clevel", setup_.options);
  Table table(pool, 1000);
  table.insert(key(0), value_);  // makes the slab
  // The item's lines, the root, and the key's four buckets.
  EXPECT_EQ(cost_of(pool, [&] { table.insert(key(1), value_); }), Cost(17 + 1 + 4, 2));
  EXPECT_EQ(cost_of(pool, [&] { table.put(key(1), value_); }), Cost(17 + 1 + 4, 2));
  EXPECT_EQ(cost_of(pool, [&] { EXPECT_TRUE(table.get(key(1), ignore)); }), Cost(0, 0));
  EXPECT_EQ(cost_of(pool, [&] { EXPECT_FALSE(table.insert(key(1), value_)); }), Cost(0, 0));
  EXPECT_EQ(cost_of(pool, [&] { EXPECT_TRUE(table.remove(key(1), ignore)); }), Cost(4, 1));
  EXPECT_EQ(cost_of(pool, [&] { EXPECT_FALSE(table.remove(key(1), ignore)); }), Cost(0, 0));
}

TEST_F(CLevel, MovesAnItemWithTwoFences) {
  using namespace competitors::clevel;
  StandInPool pool(setup_.path, "clevel", setup_.options);
  {
    Table table(pool, 1);
    for (unsigned number = 0; table.context().bottom_buckets < 16; ++number) table.insert(key(number), "v");
    table.settle();
  }
  Directory<StandInPool, 8> directory(pool, 1);
  const Context before = directory.context();
  std::size_t in_bottom = 0;
  for (const auto& bucket : directory.level(before, 0)) {
    for (const Slot& slot : bucket.slots) in_bottom += slot.load().state() == State::kLive ? 1 : 0;
  }
  ASSERT_GT(in_bottom, 0);
  directory.expand(StandInPool::Access(pool), before);
  Rehasher<StandInPool, std::hash<std::string_view>, 8> rehasher(pool, directory);
  // Besides: one for each bucket, and the new context and the root after.
  EXPECT_EQ(cost_of(pool, [&] { rehasher.run(); }).second, 2 * in_bottom + before.bottom_buckets + 2);
  EXPECT_EQ(directory.context().height, 2);
}

TEST_F(CLevel, ItsAllocatorPersistsThroughTheFlushLayerAndChangesNothingElse) {
  if (is_left_out("clevel")) GTEST_SKIP();
  const bool was_pmem = pmem_is_pmem(value_.data(), 1) != 0;
  setup_.buckets = 1000;
  open("clevel");
  table_->insert(key(0), value_);
  const auto [lines, fences] = cost_of(*table_, [&] { table_->insert(key(1), value_); });
  EXPECT_GT(lines, 17 + 1 + 4);
  EXPECT_GT(fences, 2);
  EXPECT_EQ(pmem_is_pmem(value_.data(), 1) != 0, was_pmem);
  EXPECT_EQ(cost_of(*table_, [&] { pmem_persist(value_.data(), value_.size()); }), Cost(0, 0));
}

TEST_F(CLevel, GrowsUnderReadersWithoutHidingAKey) {
  constexpr unsigned kItems = 3000;
  StandInPool pool(setup_.path, "clevel", setup_.options);
  Table table(pool, 1);
  std::atomic<unsigned> inserted = 0;
  support::run_threads(3, [&](unsigned thread) {
    for (unsigned round = 0, count = 0; (count = inserted) < kItems; ++round) {
      if (thread == 0) {
        EXPECT_TRUE(table.insert(key(count), "v"));
        ++inserted;
      } else if (count != 0) {
        ASSERT_TRUE(thread == 1 ? table.get(key(round % count), ignore) : !table.put(key(round % count), "w"));
      }
    }
  });
  table.settle();
  EXPECT_EQ(table.context().height, 2);
  EXPECT_GE(table.context().bottom_buckets * 3 * 8, kItems);
  unsigned visited = 0;
  table.for_each([&](const montage::Record&) { ++visited; });
  EXPECT_EQ(visited, kItems);
}

TEST_F(CLevel, RecoveryFreesWhatNothingLeadsTo) {
  if (is_left_out("clevel")) GTEST_SKIP();
  open("clevel");
  for (unsigned number = 0; number < 200; ++number) table_->insert(key(number), "v");
  for (unsigned number = 0; number < 10; ++number) table_->remove(key(number), found_);  // not reclaimed yet
  table_->settle();
  crash("clevel");
  BlockCensus census = table_->census();
  std::ranges::sort(census.allocated);
  std::ranges::sort(census.owned);
  EXPECT_EQ(census.allocated, census.owned);
  EXPECT_EQ(items().size(), 190);
}

}  // namespace
}  // namespace harness
