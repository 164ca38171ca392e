#include <montage/classic/skip_list/skip_list.hpp>

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <numeric>
#include <random>
#include <set>
#include <thread>
#include <type_traits>
#include <vector>

#include <competitors/nvtraverse.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/policies/dram.hpp>

#include "structures/ordered_maps.hpp"
#include "support/scratch.hpp"

namespace ordered_maps {
namespace {

// Counts the calling thread's loads.
struct Watched : montage::DramPolicy {
  using DramPolicy::DramPolicy;

  struct Operation : DramPolicy::Operation {
    explicit Operation(const Watched& policy) : DramPolicy::Operation(policy) {
      if (const auto one = only.load(); one != std::thread::id() && one != std::this_thread::get_id()) {
        throw montage::Error("no slot");
      }
    }

    auto traverse(const auto& word) { return ++loads, DramPolicy::Operation::traverse(word); }
    auto follow(const auto& shortcut) { return ++loads, DramPolicy::Operation::follow(shortcut); }
  };

  static inline thread_local std::size_t loads = 0;
  static inline std::atomic<std::thread::id> only;  // if set, other threads are refused
};

template <class Policy>
using List = Opened<montage::SkipList, Policy>;

void fill(auto& list, std::size_t count) {
  std::vector<std::size_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  std::ranges::shuffle(numbers, std::mt19937(1));
  for (const std::size_t number : numbers) list->insert(padded(number), "value");
}

// Between two nodes of a level, and at either end, the level below has one or two.
void expect_index_over(std::size_t count, const std::vector<std::size_t>& sizes) {
  ASSERT_EQ(sizes.front(), count);
  for (std::size_t level = 1; level < sizes.size(); ++level) {
    EXPECT_GE(sizes[level - 1], 2 * sizes[level] + 1) << "level " << level;
    EXPECT_LE(sizes[level - 1], 3 * sizes[level] + 2) << "level " << level;
  }
  EXPECT_LE(sizes.back(), 2);
}

std::set<const void*> nodes_of(List<Watched>& list) {
  std::set<const void*> nodes;
  list->for_each_block([&]<class Block>(const Block* block) {
    if (!std::is_same_v<Block, montage::Record>) nodes.insert(block);
  });
  return nodes;
}

TEST(SkipList, AtRestEachLevelHoldsAThirdToAHalfOfTheOneBelow) {
  List<Watched> list;
  fill(list, 5000);
  list->settle();
  expect_index_over(5000, list->level_sizes());
}

TEST(SkipList, TheBackgroundThreadBuildsTheIndex) {
  List<Watched> list;
  fill(list, 30);  // too few for an operation to stand in for it
  const auto loads_to_get_last = [&] {
    Watched::loads = 0;
    EXPECT_TRUE(list->get(padded(29), ignore));
    return Watched::loads;
  };
  for (int tries = 0; tries < 60'000 && loads_to_get_last() > 40; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  EXPECT_LE(loads_to_get_last(), 40);  // 61 without an index
}

TEST(SkipList, AnIndexedKeyThatComesBackGetsItsOldNode) {
  List<Watched> list;
  fill(list, 3);
  list->settle();
  ASSERT_EQ(list->level_sizes(), (std::vector<std::size_t>{3, 1}));
  const std::set<const void*> nodes = nodes_of(list);
  EXPECT_TRUE(list->remove(padded(1), ignore));
  list->settle();
  EXPECT_FALSE(list->get(padded(1), ignore));
  EXPECT_EQ(nodes_of(list), nodes);
  EXPECT_TRUE(list->insert(padded(1), "again"));
  list->settle();
  EXPECT_EQ(nodes_of(list), nodes);

  EXPECT_TRUE(list->remove(padded(2), ignore));  // not indexed
  list->settle();
  EXPECT_EQ(nodes_of(list).size(), 2);
}

TEST(SkipList, MassRemovalRotatesTheWheelsAllTheWayRound) {
  constexpr std::size_t kKeys = 400;
  constexpr std::size_t kKeepEvery = 100;
  List<Watched> list;
  for (int round = 0; round < 60; ++round) {
    fill(list, kKeys);
    list->settle();
    const std::uint64_t before = list->rotations();
    for (std::size_t number = 0; number < kKeys; ++number) {
      if (number % kKeepEvery != 0) {
        ASSERT_TRUE(list->remove(padded(number), ignore));
      }
    }
    list->settle();
    ASSERT_GT(list->rotations(), before);
    EXPECT_LE(list->level_sizes().front(), 11 * kKeys / kKeepEvery);
    for (std::size_t number = 0; number < kKeys; ++number) {
      ASSERT_EQ(list->get(padded(number), ignore), number % kKeepEvery == 0);
    }
  }
  for (std::size_t number = 0; number < kKeys; number += kKeepEvery) list->remove(padded(number), ignore);
  list->settle();
  EXPECT_EQ(list->level_sizes(), std::vector<std::size_t>{0});
}

// The background thread is refused, so it can do nothing.
class SkipListAlone : public testing::Test {
 protected:
  SkipListAlone() { Watched::only = std::this_thread::get_id(); }
  ~SkipListAlone() override { Watched::only = std::thread::id(); }

  List<Watched> list_;
};

// Without an index, the mean would be 10,000 loads.
TEST_F(SkipListAlone, InsertingInOrderDoesNotTakeQuadraticTime) {
  constexpr std::size_t kKeys = 10'000;
  Watched::loads = 0;
  for (std::size_t number = 0; number < kKeys; ++number) list_->insert(padded(kKeys + number), {});
  for (std::size_t number = kKeys; number-- > 0;) list_->insert(padded(number), {});
  for (std::size_t number = 0; number < 2 * kKeys; ++number) ASSERT_TRUE(list_->get(padded(number), ignore));
  EXPECT_LT(Watched::loads / (4 * kKeys), 100);
}

TEST_F(SkipListAlone, EmptyNodesDoNotPileUp) {
  constexpr std::size_t kLive = 20;
  for (std::size_t number = 0; number < 20'000; ++number) {
    list_->insert(padded(number + kLive), {});
    list_->remove(padded(number), ignore);
    if (number % 1000 == 0) {
      ASSERT_LT(nodes_of(list_).size(), 1000);
    }
  }
}

TEST_F(SkipListAlone, TakingTheLeastKeyCostsNoMoreInALongList) {
  constexpr std::size_t kTakes = 6000;
  std::size_t next = 0;
  std::size_t least = 0;
  for (const std::size_t live : {200, 2000}) {
    while (next < least + live) list_->insert(padded(next++), {});
    std::size_t loads = 0;
    for (std::size_t take = 0; take < kTakes; ++take, ++least) {
      list_->insert(padded(next++), {});
      Watched::loads = 0;
      ASSERT_EQ(list_->scan({}, 1, [&](const montage::Record& first) { ASSERT_EQ(first.key(), padded(least)); }), 1);
      loads += Watched::loads;
      ASSERT_TRUE(list_->remove(padded(least), ignore));
    }
    EXPECT_LT(loads / kTakes, 60) << live << " items";
  }
}

template <class Policy>
void expect_index_on_opening(unsigned threads) {
  support::Scratch scratch;
  {
    List<Policy> list(scratch.file());
    fill(list, 1200);
    for (std::size_t number = 1000; number < 1200; ++number) list->remove(padded(number), ignore);
  }
  montage::Options options = kOptions;
  options.recovery_threads = threads;
  List<Policy> list(scratch.file(), options);
  expect_index_over(1000, list->level_sizes());
  for (std::size_t number = 0; number < 1200; ++number) ASSERT_EQ(list->get(padded(number), ignore), number < 1000);
}

TEST(SkipList, RecoveryLeavesAWholeIndexAndNoEmptyNode) {
  expect_index_on_opening<montage::NbMontagePolicy>(1);
  expect_index_on_opening<montage::NbMontagePolicy>(3);
  expect_index_on_opening<competitors::NvTraversePolicy>(2);
}

}  // namespace
}  // namespace ordered_maps
