#include <random>

#include <competitors/dali/bucket.hpp>
#include <montage/error.hpp>

#include "structures/tables.hpp"

namespace harness {
namespace {

using competitors::dali::Bucket;
using competitors::dali::Epoch;
using competitors::dali::Failures;
using competitors::dali::Offset;
using competitors::dali::Roles;

// The paper's table of rotations. Each head is the number of the epoch that made it.
TEST(DaliBucket, RotatesByEachOfTheSevenRules) {
  struct Rule {
    Epoch before_last, now, crash;  // the last update was in epoch 10
    std::string roles;              // the new active, in-flight and committed pointers, by their old roles
    Offset head, in_flight;
  };
  for (const Rule& rule : {Rule{9, 10, 0, "afc", 10, 9}, Rule{9, 11, 0, "caf", 10, 10}, Rule{8, 11, 0, "fac", 10, 10},
                           Rule{9, 11, 10, "afc", 5, 0}, Rule{9, 12, 0, "cfa", 10, 0}, Rule{9, 12, 11, "acf", 9, 0},
                           Rule{8, 12, 11, "afc", 8, 0}}) {
    SCOPED_TRACE(rule.roles + " in epoch " + std::to_string(rule.now));
    Bucket bucket;
    for (const Epoch epoch : {Epoch{5}, rule.before_last, Epoch{10}}) bucket.set_head(epoch, epoch, {});
    const Failures failures{{rule.crash}};
    const Roles old = bucket.roles();
    const std::map<char, unsigned> was{{'a', old.active}, {'f', old.in_flight}, {'c', old.committed}};
    EXPECT_EQ(bucket.head(failures), rule.head);

    bucket.set_head(99, rule.now, failures);
    const Roles now = bucket.roles();
    EXPECT_EQ(now, (Roles{was.at(rule.roles[0]), was.at(rule.roles[1]), was.at(rule.roles[2])}));
    EXPECT_EQ(1 << now.active | 1 << now.in_flight | 1 << now.committed, 0b111);
    EXPECT_EQ(bucket.pointer(now.in_flight), rule.in_flight);
    EXPECT_EQ(bucket.head(failures), 99);
  }
}

TEST(DaliBucket, AfterACrashInEpochFItsHeadIsThatOfFMinusTwo) {
  std::mt19937 random(1);
  for (int history = 0; history < 2000; ++history) {
    Bucket bucket;
    Failures failures;
    std::map<Epoch, Offset> heads{{0, 0}};  // at the end of each epoch with an update that stands
    Offset next = 1;
    for (Epoch now = 2, crashes = 0; !failures.full(); ++now) {
      for (unsigned updates = random() % 3; updates != 0; --updates)
        bucket.set_head(heads[now] = next++, now, failures);
      if (random() % 4 == 0) {
        failures.crashes.at(crashes++) = now;
        heads.erase(heads.lower_bound(now - 1), heads.end());
      }
      ASSERT_EQ(bucket.head(failures), heads.rbegin()->second);
    }
  }
}

using Dali = TableTest;

TEST_F(Dali, AnUpdateHasOneFenceAndAReadNone) {
  open("dali");
  table_->insert(key(0), value_);  // these two make the slabs
  table_->remove(key(0), found_);
  table_->insert(key(1), value_);
  table_->sync();
  table_->insert(key(2), value_);
  table_->sync();
  // The node's lines and the bucket's.
  EXPECT_EQ(cost_of(*table_, [&] { table_->insert(key(3), value_); }), Cost(17 + 1, 1));
  EXPECT_EQ(cost_of(*table_, [&] { table_->put(key(1), value_); }), Cost(17 + 1, 1));
  EXPECT_EQ(cost_of(*table_, [&] { table_->remove(key(2), found_); }), Cost(1 + 1, 1));
  EXPECT_EQ(cost_of(*table_, [&] { EXPECT_TRUE(table_->get(key(1), found_)); }), Cost(0, 0));
  EXPECT_EQ(cost_of(*table_, [&] { EXPECT_FALSE(table_->insert(key(1), value_)); }), Cost(0, 0));
  EXPECT_EQ(cost_of(*table_, [&] { EXPECT_FALSE(table_->remove(key(2), found_)); }), Cost(0, 0));
  EXPECT_EQ(cost_of(*table_, [&] { table_->sync(); }), Cost(2, 2));
  EXPECT_EQ(cost_of(*table_, [&] { table_->sync(); }), Cost(0, 0));
}

TEST_F(Dali, ChainsStayShortWithOrWithoutEpochs) {
  open("dali");
  std::mt19937 random(1);
  for (const unsigned sync_every : {1U, 7U, 100'000U}) {
    for (unsigned step = 1; step < 1000; ++step) {
      table_->put(key(random() % 4), "hot");
      ASSERT_TRUE(table_->insert(key(step + 4), "passing"));
      ASSERT_TRUE(table_->remove(key(step + 4), found_));
      if (step % sync_every == 0) table_->sync();
      // The root, and in each of three epochs the hot keys and a passing one's tombstones.
      ASSERT_LE(table_->census().owned.size(), 1 + 3 * (4 + 2));
    }
  }
}

// More crashes than the list of failures holds, and some buckets untouched since the first.
TEST_F(Dali, EveryCrashUndoesJustTheUncommittedEpochs) {
  setup_.options.size = std::size_t{1} << 20;
  setup_.buckets = 64;
  open("dali");
  Items synced;
  for (unsigned round = 0; round < 20; ++round) {
    table_->put(key(round), synced[key(round)] = "kept");
    table_->sync();
    table_->put(key(round), "lost");
    table_->insert(key(100 + round), "lost");
    table_->remove(key(0), found_);
    crash("dali");
    ASSERT_EQ(items(), synced);
  }
}

TEST_F(Dali, RemovesWhenThereIsNoRoomForATombstone) {
  setup_.options.size = std::size_t{64} << 10;
  setup_.buckets = 64;
  open("dali");
  unsigned count = 0;
  EXPECT_THROW(while (true) count += table_->insert(key(count), "v"), montage::HeapFull);
  for (unsigned number = 0; number < count; ++number) ASSERT_TRUE(table_->remove(key(number), found_));
  for (unsigned number = 0; number < count; ++number) ASSERT_TRUE(table_->insert(key(count + number), "w"));
  open("dali");
  EXPECT_EQ(items().size(), count);
}

}  // namespace
}  // namespace harness
