#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <filesystem>
#include <map>
#include <random>
#include <string>

#include <competitors/nvtraverse.hpp>
#include <montage/indexes/bucket_hash/bucket_hash_table.hpp>
#include <montage/policies/buffered.hpp>

#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

constexpr Options kOptions{.size = 8 << 20, .epoch_length = {}, .max_threads = 8, .recovery_threads = 3};
constexpr detail::Ignore kIgnore;

using Items = std::map<std::string, std::string>;
using HashFunction = std::uint64_t (*)(std::string_view);

std::uint64_t good_hash(std::string_view key) { return std::hash<std::string_view>{}(key); }

struct ChosenHash {
  static inline HashFunction chosen = good_hash;
  static inline thread_local std::size_t calls = 0;

  std::uint64_t operator()(std::string_view key) const {
    ++calls;
    return chosen(key);
  }
};

struct FromRecords {
  explicit FromRecords(const std::string& path) : runtime(path, kOptions), table(NbMontagePolicy(runtime)) {}
  void sync() { runtime.sync(); }

  NbMontage runtime;
  BucketHashTable<NbMontagePolicy, ChosenHash> table;
};

struct FromNodes {
  explicit FromNodes(const std::string& path)
      : runtime(path, "buckets", kOptions), table(competitors::NvTraversePolicy(runtime)) {}
  static void sync() {}

  detail::PlainHeap runtime;
  BucketHashTable<competitors::NvTraversePolicy, ChosenHash> table;
};

Items items_in(auto& table) {
  Items items;
  table.for_each([&](const Record& record) { EXPECT_TRUE(items.emplace(record.key(), record.value()).second); });
  return items;
}

class BucketHash : public testing::Test {
 protected:
  ~BucketHash() override { ChosenHash::chosen = good_hash; }

  static void match_model(auto& table, Items& model, unsigned keys, std::mt19937& random) {
    for (unsigned step = 0; step < 8 * keys; ++step) {
      const std::string key = std::to_string(random() % keys);
      const std::string value = std::to_string(random());
      const auto old = model.find(key);
      const auto is_old = [&](std::string_view found) { EXPECT_TRUE(old != model.end() && found == old->second); };
      switch (random() % 5) {
        case 0:
          ASSERT_EQ(table.get(key, is_old), old != model.end());
          break;
        case 1:
          ASSERT_EQ(table.remove(key, is_old), old != model.end());
          model.erase(key);
          break;
        case 2:
          ASSERT_EQ(table.update(key, value), old != model.end());
          if (old != model.end()) old->second = value;
          break;
        case 3:
          ASSERT_EQ(table.insert(key, value), model.emplace(key, value).second);
          break;
        default:
          ASSERT_EQ(table.put(key, value), model.insert_or_assign(key, value).second);
      }
      ASSERT_EQ(table.size(), model.size());
    }
    EXPECT_EQ(items_in(table), model);
  }

  // The copy is open beside the original, and so at another address.
  template <class Opened>
  void match_model_across_a_crash(unsigned keys) {
    support::Scratch scratch;
    std::mt19937 random(1);
    Items model;
    Opened first(scratch.file());
    match_model(first.table, model, keys, random);
    first.sync();
    Opened second(scratch.crash_image());
    EXPECT_EQ(items_in(second.table), model);
    match_model(second.table, model, 2 * keys, random);
  }

  support::Scratch scratch_;
};

TEST_F(BucketHash, MatchesAModelAcrossACrashWithAnyHash) {
  const std::pair<HashFunction, unsigned> cases[] = {
      {good_hash, 2000},
      {[](std::string_view) { return std::uint64_t{0}; }, 60},
      {[](std::string_view) { return ~std::uint64_t{0}; }, 60},
      {[](std::string_view key) { return good_hash(key) >> 32; }, 300},  // one fingerprint
      {[](std::string_view key) { return good_hash(key) << 32; }, 60},   // one bucket
      {[](std::string_view key) { return good_hash(key) % 37 << 3; }, 150}};
  for (const auto& [hash, keys] : cases) {
    SCOPED_TRACE(hash("key"));
    ChosenHash::chosen = hash;
    match_model_across_a_crash<FromRecords>(keys);
    match_model_across_a_crash<FromNodes>(keys);
  }
}

TEST_F(BucketHash, GrowsFromOneBucketByLittleInEachOperation) {
  FromRecords opened(scratch_.file());
  auto& table = opened.table;
  EXPECT_EQ(table.bucket_count(), 1);
  for (std::size_t count = 1; count <= 40'000; ++count) {
    ChosenHash::calls = 0;
    const std::size_t memory = detail::DramTally::of_process();
    ASSERT_TRUE(table.insert(std::to_string(count), "v"));
    ASSERT_LE(ChosenHash::calls, 32);
    ASSERT_LE(detail::DramTally::of_process() - memory, 96 << 10);
    if (count < 2000) continue;
    ASSERT_LT(count, 6 * table.bucket_count());
    ASSERT_GT(count, 2 * table.bucket_count());
  }
}

TEST_F(BucketHash, HardlyGrowsForKeysWithOneHash) {
  ChosenHash::chosen = [](std::string_view) { return std::uint64_t{0}; };
  FromRecords opened(scratch_.file());
  for (int number = 0; number < 300; ++number) opened.table.insert(std::to_string(number), "v");
  EXPECT_LE(opened.table.bucket_count(), 64);
}

TEST_F(BucketHash, DoesNotGrowInChurn) {
  FromRecords opened(scratch_.file());
  constexpr int kItems = 3500;
  for (int number = 0; number < 8 * kItems; ++number) {
    ASSERT_TRUE(opened.table.put(std::to_string(number), "v"));
    ASSERT_FALSE(opened.table.put(std::to_string(number), "w"));
    ASSERT_EQ(opened.table.remove(std::to_string(number - kItems), kIgnore), number >= kItems);
  }
  EXPECT_EQ(opened.table.bucket_count(), 1024);
}

TEST_F(BucketHash, IsRebuiltAtTheSizeThatItsItemsNeed) {
  {
    FromRecords opened(scratch_.file());
    for (int number = 0; number < 20'000; ++number) opened.table.insert(std::to_string(number), "v");
    for (int number = 4000; number < 20'000; ++number) opened.table.remove(std::to_string(number), kIgnore);
  }
  ChosenHash::calls = 0;
  FromRecords opened(scratch_.file());
  EXPECT_EQ(opened.table.bucket_count(), 1024);
  // This thread's share, and once more those that found their buckets full, which are under a 20th of all.
  EXPECT_GE(ChosenHash::calls, 4000 / kOptions.recovery_threads);
  EXPECT_LE(ChosenHash::calls, 4000 / kOptions.recovery_threads + 4000 / 20);
  for (int number = 0; number < 4000; ++number) ASSERT_TRUE(opened.table.remove(std::to_string(number), kIgnore));
  EXPECT_EQ(opened.table.size(), 0);
}

// Both may be in a bucket's slots, or one or neither.
TEST_F(BucketHash, RefusesTwoRecordsWithOneKey) {
  ChosenHash::chosen = [](std::string_view) { return std::uint64_t{0x9e3779b97f4a7c15}; };
  for (const int keys : {1, 7, 20}) {
    for (int twin = 0; twin < keys; ++twin) {
      {
        NbMontage runtime(scratch_.file(), kOptions);
        NbMontage::Operation op(runtime);
        for (int number = 0; number <= keys; ++number) {
          const std::string key = std::to_string(number == keys ? twin : number);
          op.pnew_with(Record::head_for(key, "value"), key, "value");
        }
        op.commit();
      }
      EXPECT_THROW(FromRecords{scratch_.file()}, BadHeap) << twin << " of " << keys;
      std::filesystem::remove(scratch_.file());
    }
  }
}

TEST_F(BucketHash, VisitsEachLastingKeyOnceWhileOthersUpdateAndGrowIt) {
  constexpr int kLasting = 100;
  constexpr int kWriters = 3;
  constexpr int kSteps = 3000;
  FromRecords opened(scratch_.file());
  auto& table = opened.table;
  const auto lasting = [](int number) { return "lasting " + std::to_string(number % kLasting); };
  for (int number = 0; number < kLasting; ++number) table.insert(lasting(number), "v");

  std::atomic<int> writing = kWriters;
  const auto write = [&](unsigned thread) {
    const auto own = [&](int step) { return std::to_string(step * kWriters + thread); };
    for (int step = 0; step < kSteps; ++step) {
      EXPECT_FALSE(table.put(lasting(step), "w"));
      EXPECT_TRUE(table.insert(own(step), "v"));
      if (step % 3 == 2) table.remove(own(step - 1), kIgnore);
    }
    --writing;
  };
  const auto iterate = [&] {
    do {
      const Items items = items_in(table);
      for (int number = 0; number < kLasting; ++number) EXPECT_TRUE(items.contains(lasting(number)));
    } while (writing != 0);
  };
  support::run_threads(kWriters + 1, [&](unsigned thread) { thread < kWriters ? write(thread) : iterate(); });
  EXPECT_EQ(table.size(), kLasting + kWriters * kSteps * 2 / 3);
}

TEST_F(BucketHash, AVisitorMayUpdateAndGrowIt) {
  FromRecords opened(scratch_.file());
  auto& table = opened.table;
  for (int number = 0; number < 100; ++number) table.insert(std::to_string(number), "old");
  std::map<std::string, int> visits;
  table.for_each([&](const Record& record) {
    const std::string key(record.key());
    EXPECT_EQ(++visits[key], 1);
    if (record.value() != "old") return;
    table.put(key, "new");
    for (int more = 0; more < 50; ++more) table.insert(key + "." + std::to_string(more), "new");
  });
  EXPECT_EQ(std::ranges::count(items_in(table), "new", &Items::value_type::second), 100 * 51);
}

}  // namespace
}  // namespace montage
