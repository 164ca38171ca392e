// The bucket hash table's growth, with a thread stopped or the power cut at every step.
#include <gtest/gtest.h>

#include <set>
#include <string>

#include <montage/indexes/bucket_hash/bucket_hash_table.hpp>
#include <montage/policies/dram.hpp>
#include <montage/policies/survivors.hpp>

#include "simulator/storage.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

using montage::machine::Thread;
using Table = montage::BucketHashTable<montage::DramPolicy>;

constexpr montage::detail::Ignore kIgnore;

// Runs `first` on a thread that stops for good at the given step, if it gets there, and then `second`.
bool stops_at(unsigned step, auto first, auto second) {
  bool finished = false;
  const simulator::Outcome outcome = simulator::run({}, [&] {
    montage::DramPolicy::Runtime runtime({.max_threads = 4});
    Table table(montage::DramPolicy(runtime), {.slots = 1, .miniature = true});
    const Thread other([&] {
      simulator::freeze_after(step);
      first(table);
      simulator::freeze_after(10'000'000);
      finished = true;
    });
    while (!finished && simulator::frozen_thread() == 0) montage::machine::relax();
    second(table);
    simulator::crash();
  });
  EXPECT_EQ(outcome.message, "") << step;
  return !finished;
}

TEST(BucketHash, GrowsAndLosesNothingWhereverAThreadStops) {
  constexpr unsigned kFew = 5;
  constexpr unsigned kMany = 12;
  unsigned added = 0;
  const auto add_a_few = [&](Table& table) {
    for (added = 0; added < kFew; ++added) table.insert(std::to_string(added), "");
  };
  const auto add_many = [&](Table& table) {
    for (unsigned key = kFew; key < kFew + kMany; ++key) table.insert(std::to_string(key), "");
    EXPECT_GE(table.bucket_count(), kMany);
    std::multiset<std::string> keys;
    table.for_each([&](const montage::Record& record) { keys.emplace(record.key()); });
    for (unsigned key = 0; key < kFew + kMany; ++key) {
      const bool found = table.remove(std::to_string(key), kIgnore);
      EXPECT_EQ(keys.count(std::to_string(key)), found ? 1 : 0);
      EXPECT_TRUE(key == added || found == (key < added || key >= kFew)) << key;
    }
  };
  unsigned step = 1;
  while (stops_at(step, add_a_few, add_many)) ASSERT_LT(++step, 3000);
  EXPECT_GT(step, 200);
}

// Between the search and the CAS of one insert, another puts the same key in a slot that was live before too.
TEST(BucketHash, AnInsertNoticesThatTheLiveSlotsHoldOtherKeys) {
  unsigned overtaken = 0;
  for (unsigned step = 1; step < 60; ++step) {
    const simulator::Outcome outcome = simulator::run({.seed = step, .burst = 1000, .park_length = 3000}, [&] {
      montage::DramPolicy::Runtime runtime({.max_threads = 4});
      Table table{montage::DramPolicy(runtime)};
      table.insert("old", "");
      bool started = false;
      int successes = 0;
      {
        const Thread slow([&] {
          started = true;
          simulator::park_after(step);
          successes += table.insert("new", "") ? 1 : 0;
        });
        while (!started) montage::machine::relax();
        table.remove("old", kIgnore);
        if (table.insert("new", "")) ++successes, ++overtaken;
      }
      EXPECT_EQ(successes, 1) << step;
    });
    EXPECT_EQ(outcome.message, "");
  }
  EXPECT_GT(overtaken, 5);
}

TEST(BucketHash, TwoRecoveryThreadsNoticeThatTheyHaveOneKey) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    bool refused = false;
    const simulator::Outcome outcome = simulator::run(simulator::Schedule::varied(seed), [&] {
      montage::DramPolicy::Runtime runtime({.max_threads = 4});
      montage::DramPolicy policy(runtime);
      Table table(policy);
      montage::DramPolicy::Operation op(policy);
      const auto size_of = [](const void* record) { return static_cast<const montage::Record*>(record)->bytes(); };
      try {
        table.rebuild(montage::Survivors({op.make_record("key", "one"), op.make_record("key", "two")}, 2, size_of));
      } catch (const montage::BadHeap&) {
        refused = true;
      }
      simulator::crash();
    });
    EXPECT_EQ(outcome.message, "");
    EXPECT_TRUE(refused) << seed;
  }
}

TEST(BucketHash, AfterACrashAnywhereInGrowingEachKeyIsThereOnce) {
  constexpr int kKeys = 5;
  for (const char* system : {"nvtraverse", "mirror"}) {
    const Pair& pair = find_pair("buckethash", system);
    int added = 0;
    unsigned step = 1;
    for (; added < kKeys; ++step) {
      ASSERT_LT(step, 3000);
      simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step);
      const auto live = [&](auto work) {
        const simulator::Outcome outcome = simulator::run({}, [&] {
          const auto table = pair.open({.path = "heap", .options = {.size = 64 << 10, .max_threads = 4}, .buckets = 1});
          work(*table);
          simulator::crash();
        });
        EXPECT_EQ(outcome.message, "") << system << ' ' << step;
        storage.lose_power();
      };
      live([&](Subject& table) {
        simulator::crash_after(step, simulator::Step::kPersist);
        for (added = 0; added < kKeys; ++added) table.insert(std::to_string(added), "value");
      });
      live([&](Subject& table) {
        std::string value;
        for (int key = 0; key < kKeys; ++key) {
          const bool found = table.remove(std::to_string(key), value);
          EXPECT_TRUE(key == added || found == (key < added)) << system << ' ' << step;
          EXPECT_FALSE(table.get(std::to_string(key), value)) << system << ' ' << step;
        }
      });
    }
    EXPECT_GT(step, 50);
  }
}

}  // namespace
}  // namespace harness
