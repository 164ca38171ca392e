// Lines and fences for one uncontended operation on the queues and the chained hash tables.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "subjects/registry.hpp"
#include "support/scratch.hpp"

namespace harness {
namespace {

using Cost = std::pair<std::uint64_t, std::uint64_t>;  // lines, fences

class FlushCosts : public testing::Test {
 protected:
  static constexpr unsigned kRounds = 256;

  Subject& open(std::string_view structure, std::string_view system) {
    subject_.reset();
    subject_ = find_pair(structure, system)
                   .open({.path = scratch_.directory(),
                          .options = {.size = 8 << 20, .epoch_length = {}, .max_threads = 4, .temporary = true},
                          .buckets = 1});
    return *subject_;
  }

  Cost cost_of(auto work) {
    const auto before = subject_->flush_counts();
    work();
    const auto after = subject_->flush_counts();
    return {after.lines - before.lines, after.fences - before.fences};
  }

  // The median of operation(key), which leaves out the making of slabs.
  Cost usual(auto operation) {
    std::vector<Cost> costs;
    for (unsigned round = 0; round < kRounds; ++round) {
      std::string key = std::to_string(round);
      key.resize(32, '.');
      costs.push_back(cost_of([&] { operation(key); }));
    }
    std::ranges::sort(costs);
    return costs[kRounds / 2];
  }

  const std::string large_ = std::string(1024, 'v');  // 17 lines, with any header and key
  const std::string small_ = "8 bytes.";
  std::string found_;

 private:
  support::Scratch scratch_;
  std::unique_ptr<Subject> subject_;
};

TEST_F(FlushCosts, FriedmanFencesTwiceToPushAndFourTimesToPop) {
  Subject& queue = open("queue", "friedman");
  EXPECT_EQ(usual([&](auto&) { queue.push(large_); }), Cost(17 + 2, 2));
  EXPECT_EQ(usual([&](auto&) { EXPECT_TRUE(queue.pop(found_)); }), Cost(4, 4));
  EXPECT_EQ(usual([&](auto&) { EXPECT_FALSE(queue.pop(found_)); }), Cost(3, 3));
  EXPECT_EQ(usual([&](auto&) { queue.push(small_); }), Cost(1 + 2, 2));
}

TEST_F(FlushCosts, OptUnlinkedFencesOnceForAnyOperationWithinOneLine) {
  Subject& queue = open("queue", "optunlinked");
  for (const auto& [bytes, push] :
       {std::pair(small_, Cost(1, 1)), std::pair(large_, Cost(17, 2)), std::pair(std::string(100, 'v'), Cost(2, 2))}) {
    const std::string& value = bytes;
    EXPECT_EQ(usual([&](auto&) { queue.push(value); }), push);
    EXPECT_EQ(usual([&](auto&) { EXPECT_TRUE(queue.pop(found_)); }), Cost(1, 1));
    EXPECT_EQ(usual([&](auto&) { EXPECT_FALSE(queue.pop(found_)); }), Cost(1, 1));
  }
}

TEST_F(FlushCosts, BufferedQueuesFenceOnlyForStreamedValuesAndFullBuffers) {
  for (const auto& [structure, system] :
       {std::pair("queue", "nbmontage"), std::pair("queue", "montage"), std::pair("lockedqueue", "montage")}) {
    SCOPED_TRACE(std::string(structure) + " on " + system);
    Subject& queue = open(structure, system);
    const auto push_and_pop = [&](const std::string& value) {
      queue.push(value);
      EXPECT_TRUE(queue.pop(found_));
    };
    EXPECT_EQ(usual([&](auto&) { queue.push(large_); }), Cost(17, 1));
    // Once the blocks come round again they are in the cache, and 32 pairs fill a buffer.
    const auto churn = [&] {
      for (unsigned round = 0; round < 640; ++round) push_and_pop(large_);
    };
    churn();
    churn();
    EXPECT_EQ(cost_of(churn), Cost(640 * (17 + 1), 640 / 32));
    EXPECT_EQ(usual([&](auto&) { push_and_pop(small_); }), Cost(0, 0));
    while (queue.pop(found_)) {
    }
    queue.sync();
    const auto pop_nothing_and_sync = [&] {
      EXPECT_FALSE(queue.pop(found_));
      queue.sync();
    };
    EXPECT_EQ(cost_of(pop_nothing_and_sync), Cost(0, 0));
  }
}

TEST_F(FlushCosts, SoftFencesOnceForAnUpdateWithinOneLine) {
  for (const char* system : {"soft", "nvmsoft"}) {
    SCOPED_TRACE(system);
    Subject& map = open("hash", system);
    for (const auto& [bytes, insertion] : {std::pair(small_, Cost(1, 1)), std::pair(large_, Cost(17, 2)),
                                           std::pair(std::string(100, 'v'), Cost(3, 2))}) {
      const std::string& value = bytes;
      EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.insert(key, value)); }), insertion);
      EXPECT_EQ(usual([&](auto& key) { EXPECT_FALSE(map.insert(key, value)); }), Cost(0, 0));
      EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.get(key, found_)); }), Cost(0, 0));
      EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.remove(key, found_)); }), Cost(1, 1));
      EXPECT_EQ(usual([&](auto& key) { EXPECT_FALSE(map.remove(key, found_)); }), Cost(0, 0));
    }
  }
}

// One bucket, so the path is as long as the table.
TEST_F(FlushCosts, NvTraverseAndFlitPayNothingForThePath) {
  struct Row {
    const char* system;
    Cost get, insert, remove;
  };
  for (const Row& row : {Row{"nvtraverse", {2, 1}, {21, 2}, {5, 3}}, Row{"flit", {0, 1}, {19, 2}, {2, 3}}}) {
    SCOPED_TRACE(row.system);
    Subject& map = open("hash", row.system);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.insert(key, large_)); }), row.insert);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.get(key, found_)); }), row.get);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.remove(key, found_)); }), row.remove);
  }
}

TEST_F(FlushCosts, MirrorFencesOnceForEachCasAndOnceForWhatIsNew) {
  Subject& map = open("hash", "mirror");
  EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.insert(key, large_)); }), Cost(17 + 1 + 1, 2));
  EXPECT_EQ(usual([&](auto& key) { EXPECT_FALSE(map.insert(key, large_)); }), Cost(0, 0));
  EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.get(key, found_)); }), Cost(0, 0));
  EXPECT_EQ(usual([&](auto& key) { EXPECT_FALSE(map.put(key, large_)); }), Cost(17 + 1 + 2, 3));
  EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.remove(key, found_)); }), Cost(2, 2));
}

TEST_F(FlushCosts, MirrorPaysForABucketsSlotsAndForALeafsCopy) {
  struct Row {
    const char* structure;
    Cost insert, put, remove;
  };
  for (const Row& row : {Row{"buckethash", {17 + 2, 3}, {17 + 3, 4}, {2, 2}},
                         Row{"btree", {17 + 5 + 1, 2}, {17 + 5 + 1, 2}, {5 + 1, 2}}}) {
    SCOPED_TRACE(row.structure);
    Subject& map = open(row.structure, "mirror");
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.insert(key, large_)); }), row.insert);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.get(key, found_)); }), Cost(0, 0));
    EXPECT_EQ(usual([&](auto& key) { EXPECT_FALSE(map.put(key, large_)); }), row.put);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.remove(key, found_)); }), row.remove);
  }
}

// NVTraverse persists the claiming and the clearing of a slot, as it does any CAS.
TEST_F(FlushCosts, TheBucketTableCostsNbMontageNothingAndNvTraverseAFenceForEachCas) {
  struct Row {
    const char* system;
    Cost get, insert, put, remove;
  };
  for (const Row& row :
       {Row{"nbmontage", {0, 0}, {17, 1}, {18, 1}, {0, 0}}, Row{"nvtraverse", {1, 1}, {20, 3}, {21, 4}, {3, 3}}}) {
    SCOPED_TRACE(row.system);
    Subject& map = open("buckethash", row.system);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.insert(key, large_)); }), row.insert);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.get(key, found_)); }), row.get);
    map.sync();  // or nbMontage would reuse cached blocks, and stream nothing
    EXPECT_EQ(usual([&](auto& key) { EXPECT_FALSE(map.put(key, large_)); }), row.put);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.remove(key, found_)); }), row.remove);
  }
}

TEST_F(FlushCosts, IzraelevitzFencesEveryLoad) {
  Subject& map = open("hash", "izraelevitz");
  map.insert("warms the allocator", large_);
  map.remove("warms the allocator", found_);
  EXPECT_EQ(cost_of([&] { map.insert("key", large_); }).second, 1 + 3);
  EXPECT_EQ(cost_of([&] { map.get("key", found_); }).second, 2 + 1);
  EXPECT_EQ(cost_of([&] { map.remove("key", found_); }).second, 2 + 5);
  usual([&](auto& key) { map.insert(key, small_); });
  EXPECT_NEAR(usual([&](auto& key) { map.get(key, found_); }).second, kRounds / 2.0 + 3, 1);
}

TEST_F(FlushCosts, BufferedTablesFenceOnlyForStreamedValuesAndFullBuffers) {
  for (const auto& [structure, system] :
       {std::pair("hash", "nbmontage"), std::pair("hash", "montage"), std::pair("splithash", "nbmontage"),
        std::pair("splithash", "montage"), std::pair("lockedhash", "montage")}) {
    SCOPED_TRACE(std::string(structure) + " on " + system);
    Subject& map = open(structure, system);
    EXPECT_EQ(usual([&](auto& key) { EXPECT_TRUE(map.insert(key, large_)); }), Cost(17, 1));
    map.sync();
    // These link the sentinels that growth has left unused, which commits nothing.
    const auto get_all_and_sync = [&] {
      usual([&](auto& key) { EXPECT_TRUE(map.get(key, found_)); });
      map.sync();
    };
    EXPECT_EQ(cost_of(get_all_and_sync), Cost(0, 0));
    const auto remove_all = [&] { usual([&](auto& key) { EXPECT_TRUE(map.remove(key, found_)); }); };
    EXPECT_EQ(cost_of(remove_all), Cost(kRounds - 64, kRounds / 64 - 1));  // the last 64 are still in the buffer
  }
}

}  // namespace
}  // namespace harness
