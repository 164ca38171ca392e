#include <gtest/gtest.h>

#include <atomic>
#include <cstdint>
#include <map>
#include <random>
#include <string>

#include <montage/classic/hash/split_hash_table.hpp>
#include <montage/classic/locked/locked_hash_table.hpp>
#include <montage/policies/locked.hpp>

#include "subjects/registry.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

constexpr Options kOptions{.size = 16 << 20, .epoch_length = {}, .max_threads = 8, .recovery_threads = 3};
constexpr auto kIgnore = [](std::string_view /*value*/) {};

// The standard hash, or one that the test chooses.
struct TestHash {
  static inline std::uint64_t (*chosen)(std::string_view) = nullptr;
  std::uint64_t operator()(std::string_view key) const {
    return chosen != nullptr ? chosen(key) : std::hash<std::string_view>{}(key);
  }
};

struct Split {
  explicit Split(const std::string& path, std::size_t buckets = 1)
      : runtime(path, kOptions), table(NbMontagePolicy(runtime), buckets) {}

  NbMontage runtime;
  SplitHashTable<NbMontagePolicy, TestHash> table;
};

class SplitOrdered : public testing::Test {
 protected:
  ~SplitOrdered() override { TestHash::chosen = nullptr; }

  support::Scratch scratch_;
};

TEST_F(SplitOrdered, DoublesWhenItHasMoreItemsThanBuckets) {
  Split split(scratch_.file());
  EXPECT_EQ(split.table.bucket_count(), 1);
  for (std::size_t count = 1; count <= 5000; ++count) {
    ASSERT_TRUE(split.table.insert(std::to_string(count), "v"));
    ASSERT_EQ(split.table.size(), count);
    ASSERT_GE(split.table.bucket_count(), count - count / 32);
    ASSERT_LT(split.table.bucket_count(), 2 * count);
  }
  for (int number = 1; number <= 5000; ++number) ASSERT_TRUE(split.table.get(std::to_string(number), kIgnore));
}

TEST_F(SplitOrdered, IsRebuiltAtTheSizeThatItsItemsNeed) {
  {
    Split split(scratch_.file(), 5000);
    EXPECT_EQ(split.table.bucket_count(), 8192);
    for (int number = 0; number < 1000; ++number) split.table.put(std::to_string(number), "v");
  }
  Split split(scratch_.file());
  EXPECT_EQ(split.table.bucket_count(), 1024);
  EXPECT_EQ(split.table.size(), 1000);
  for (int number = 0; number < 1000; ++number) ASSERT_TRUE(split.table.remove(std::to_string(number), kIgnore));
  EXPECT_EQ(split.table.size(), 0);
}

TEST_F(SplitOrdered, MatchesAModelWhenHashesCollideOrEqualASentinelsRank) {
  TestHash::chosen = [](std::string_view key) {
    const std::uint64_t number = std::stoul(std::string(key));
    return (number % 32 << 59) - number / 32 % 2;
  };
  Split split(scratch_.file());
  std::map<std::string, std::string> model;
  std::mt19937 random(1);
  for (int step = 0; step < 5000; ++step) {
    const std::string key = std::to_string(random() % 300);
    const std::string value = std::to_string(step);
    if (random() % 3 == 0) {
      ASSERT_EQ(split.table.remove(key, kIgnore), model.erase(key) == 1);
    } else {
      ASSERT_EQ(split.table.put(key, value), model.insert_or_assign(key, value).second);
    }
    ASSERT_EQ(split.table.size(), model.size());
  }
  std::map<std::string, std::string> contents;
  split.table.for_each([&](const Record& record) { contents.emplace(record.key(), record.value()); });
  EXPECT_EQ(contents, model);
}

TEST_F(SplitOrdered, VisitsEachLastingKeyOnceWhileOthersUpdateAndGrowIt) {
  constexpr int kLasting = 100;
  constexpr int kWriters = 3;
  constexpr int kSteps = 3000;
  Split split(scratch_.file());
  const auto lasting = [](int number) { return "lasting " + std::to_string(number % kLasting); };
  for (int number = 0; number < kLasting; ++number) split.table.insert(lasting(number), "v");

  std::atomic<int> writing = kWriters;
  const auto write = [&](unsigned thread) {
    const auto own = [&](int step) { return std::to_string(step * kWriters + thread); };
    for (int step = 0; step < kSteps; ++step) {
      EXPECT_FALSE(split.table.put(lasting(step), "w"));
      EXPECT_TRUE(split.table.insert(own(step), "v"));
      if (step % 3 == 2) split.table.remove(own(step - 1), kIgnore);
    }
    --writing;
  };
  const auto iterate = [&] {
    do {
      std::map<std::string, int> visits;
      split.table.for_each([&](const Record& record) {
        EXPECT_EQ(++visits[std::string(record.key())], 1);
        if (record.key() == lasting(0)) split.table.put(record.key(), "from the visitor");
      });
      for (int number = 0; number < kLasting; ++number) EXPECT_TRUE(visits.contains(lasting(number)));
    } while (writing != 0);
  };
  support::run_threads(kWriters + 1, [&](unsigned thread) { thread < kWriters ? write(thread) : iterate(); });
  EXPECT_EQ(split.table.size(), kLasting + kWriters * kSteps * 2 / 3);
  EXPECT_GT(split.table.bucket_count(), 128);
}

TEST(LockedHashTable, CopiesAnOldPayloadOnceInAnEpochAndLeavesTheOriginalToACrash) {
  struct Locked {
    explicit Locked(const std::string& path) : runtime(path, kOptions) {}

    std::string_view value() {
      std::string_view bytes;
      table.get("key", [&](std::string_view found) { bytes = found; });
      return bytes;
    }

    Montage runtime;
    LockedHashTable<LockedMontagePolicy> table{LockedMontagePolicy(runtime), 4};
  };
  support::Scratch scratch;
  Locked locked(scratch.file());
  locked.table.put("key", "one");
  const void* original = locked.value().data();
  locked.runtime.sync();

  locked.table.put("key", "two");
  const void* copy = locked.value().data();
  EXPECT_NE(copy, original);
  locked.table.put("key", "six");
  EXPECT_EQ(locked.value().data(), copy);
  EXPECT_EQ(Locked(scratch.crash_image()).value(), "one");
  locked.runtime.sync();
  EXPECT_EQ(Locked(scratch.crash_image()).value(), "six");
}

TEST(Soft, SaysWhyItHasNoPut) {
  for (const char* system : {"soft", "nvmsoft"}) {
    const support::Scratch scratch;
    const harness::Pair& pair = harness::find_pair("hash", system);
    EXPECT_FALSE(pair.traits.has_put);
    try {
      pair.open({.path = scratch.file(), .options = kOptions, .buckets = 1})->put("key", "value");
      ADD_FAILURE();
    } catch (const Error& error) {
      EXPECT_TRUE(std::string_view(error.what()).starts_with("SOFT has no atomic update"));
    }
  }
}

}  // namespace
}  // namespace montage
