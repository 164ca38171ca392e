#include <montage/indexes/btree/btree.hpp>

#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include <random>
#include <string>
#include <utility>
#include <vector>

#include <competitors/nvtraverse.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/with_room.hpp>

#include "structures/ordered_maps.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace ordered_maps {
namespace {

using montage::kFullWidth;
using Keys = std::vector<std::string>;
using Model = std::map<std::string, std::string>;

// Can abandon a repair after a number of its CASes, as a thread that stalls would.
struct Durable : competitors::NvTraversePolicy {
  using NvTraversePolicy::NvTraversePolicy;

  struct Operation : NvTraversePolicy::Operation {
    using NvTraversePolicy::Operation::Operation;

    template <class Word>
    bool cas(Word& word, typename Word::Value expected, typename Word::Value desired) {
      if (steps_to_stall != 0 && --steps_to_stall == 0) throw montage::HeapFull("as good as stalled");
      return NvTraversePolicy::Operation::cas(word, expected, desired);
    }
  };

  static inline int steps_to_stall = 0;
};

using Buffered = montage::NbMontagePolicy;

template <class Policy>
using BTree = Opened<montage::BTree, Policy>;

// All leaves are on the last level, and every node is within its limits.
void expect_balanced(auto& tree, std::size_t width = kFullWidth) {
  const auto levels = tree->node_sizes();
  std::size_t below = 1;
  for (std::size_t depth = 0; depth < levels.size(); ++depth) {
    const bool leaves = depth + 1 == levels.size();
    const std::size_t most = leaves ? std::min<std::size_t>(width, 15) : std::clamp<std::size_t>(width, 3, 31);
    const std::size_t least = std::max<std::size_t>(leaves ? 1 : 2, depth == 0 ? 0 : (most + 1) / 4);
    ASSERT_EQ(levels[depth].size(), std::exchange(below, 0)) << "at depth " << depth;
    for (const unsigned size : levels[depth]) {
      ASSERT_TRUE(least <= size && size <= most) << size << " at depth " << depth;
      below += size;
    }
  }
  EXPECT_EQ(levels.empty() ? 0 : below, tree->size());
}

Model contents_of(auto& tree) {
  Model all;
  tree->for_each([&](const montage::Record& record) {
    EXPECT_TRUE(all.empty() || all.rbegin()->first < record.key());
    all.emplace(record.key(), record.value());
  });
  return all;
}

std::string bytes_of(std::uint64_t number, std::size_t size) {
  std::string bytes;
  for (std::mt19937 random(number); bytes.size() < size;) bytes += static_cast<char>(random());
  return bytes;
}

struct KeyKind {
  const char* name;
  std::string (*make)(std::uint64_t number);
};

const KeyKind kKeyKinds[] = {
    {"padded", padded},
    {"random", [](std::uint64_t number) { return bytes_of(number, number % 40); }},
    {"long prefix", [](std::uint64_t number) { return std::string(300, 'p') + std::to_string(number); }},
    // Neighbours that agree far beyond what their node's keys share.
    {"clustered",
     [](std::uint64_t number) { return bytes_of(number % 61, 1 + number % 61) + bytes_of(number, number % 11); }},
    // Prefixes of each other, in the bytes that could be mistaken for padding or for a sign.
    {"zeros and ones",
     [](std::uint64_t number) { return std::string(number % 23, '\0') + std::string(number / 23, '\xff'); }},
};

void take_a_step(auto& tree, Model& model, const std::string& key, unsigned call, const std::string& value) {
  const auto at = model.lower_bound(key);
  const bool there = at != model.end() && at->first == key;
  const auto expect_value = [&](std::string_view found) { EXPECT_EQ(found, at->second); };
  if (call == 0) {
    ASSERT_EQ(tree->get(key, expect_value), there);
  } else if (call == 1) {
    auto next = at;
    const std::size_t count = tree->scan(key, 20, [&](const montage::Record& record) {
      ASSERT_NE(next, model.end());
      EXPECT_EQ(record.key(), next++->first);
    });
    ASSERT_TRUE(count == 20 || (count < 20 && next == model.end()));
  } else if (call == 2) {
    ASSERT_EQ(tree->insert(key, value), model.emplace(key, value).second);
  } else if (call == 3) {
    ASSERT_EQ(tree->put(key, value), model.insert_or_assign(key, value).second);
  } else {
    ASSERT_EQ(tree->remove(key, expect_value), there);
    model.erase(key);
  }
}

template <class Policy>
void expect_to_follow_the_model(const KeyKind& kind, std::size_t width) {
  SCOPED_TRACE(std::string(kind.name) + " keys, width " + std::to_string(width));
  Keys keys;
  while (keys.size() < (width == kFullWidth ? 900 : 120)) keys.push_back(kind.make(keys.size()));
  support::Scratch scratch;
  Model model;
  std::mt19937 random(1);
  for (const unsigned calls : {4, 6, 20, 4}) {  // the more, the more removals
    montage::Options options = kOptions;
    options.recovery_threads = 1 + calls % 3;
    BTree<Policy> tree(scratch.file(), options, width);
    ASSERT_EQ(contents_of(tree), model);
    expect_balanced(tree, width);
    for (std::size_t step = 0; step < 2 * keys.size() && !testing::Test::HasFailure(); ++step) {
      take_a_step(tree, model, keys[random() % keys.size()], random() % calls, std::to_string(step));
    }
    ASSERT_EQ(contents_of(tree), model);
    expect_balanced(tree, width);
  }
}

TEST(BTree, FollowsAModelAcrossRecoveries) {
  for (const KeyKind& kind : kKeyKinds) {
    for (const std::size_t width : {std::size_t{1}, std::size_t{4}, kFullWidth}) {
      expect_to_follow_the_model<Buffered>(kind, width);
    }
    expect_to_follow_the_model<Durable>(kind, 2);
  }
}

TEST(BTree, StaysShallowAndShrinksWhenKeysComeAndGoInOrder) {
  constexpr std::uint64_t kItems = 5000;
  for (const bool ascending : {true, false}) {
    const auto key = [&](std::uint64_t step) { return padded(ascending ? step : 2 * kItems - step); };
    support::Scratch scratch;
    BTree<Buffered> tree(scratch.file());
    for (std::uint64_t step = 0; step < 3 * kItems; ++step) {
      ASSERT_TRUE(step >= 2 * kItems || tree->insert(key(step), "value"));
      ASSERT_TRUE(step < kItems || tree->remove(key(step - kItems), ignore));
      if (step % 499 == 0) expect_balanced(tree);
      if (step == kItems || step == 2 * kItems) {
        EXPECT_EQ(tree->node_sizes().size(), 4);
      }
    }
    EXPECT_TRUE(tree->node_sizes().empty());
  }
}

TEST(BTree, BulkLoadingKeepsToTheLimitsAtEverySize) {
  for (const std::size_t width : {std::size_t{1}, kFullWidth}) {
    support::Scratch scratch;
    std::size_t count = 0;
    for (const std::size_t next : {1, 2, 3, 4, 5, 10, 12, 13, 25, 288, 289, 290}) {
      BTree<Buffered> tree(scratch.file(), kOptions, width);
      expect_balanced(tree, width);
      EXPECT_EQ(tree.keys().size(), count);
      for (; count < next; ++count) tree->insert(padded(count), {});
    }
  }
}

TEST(BTree, OrdersKeysOfAMegabyte) {
  const std::string prefix(1 << 20, 'k');
  Keys keys{"", "k", prefix, "l"};
  for (int last = 0; last < 256; last += 32) keys.push_back(prefix + static_cast<char>(last));
  std::ranges::sort(keys);
  support::Scratch scratch;
  {
    BTree<Buffered> tree(scratch.file(), kOptions, 3);
    for (std::size_t index = 0; index < keys.size(); ++index) ASSERT_TRUE(tree->insert(keys[index * 5 % 12], {}));
    EXPECT_TRUE(tree.keys() == keys);
  }
  BTree<Buffered> tree(scratch.file(), kOptions, 3);
  EXPECT_TRUE(tree.keys() == keys);
  EXPECT_FALSE(tree->get(prefix + 'x', ignore));
  for (const std::string& key : keys) EXPECT_TRUE(tree->remove(key, ignore));
}

// Each thread owns every third key, so they share all leaves and yet know each answer.
TEST(BTree, IsBalancedAfterThreadsHaveRacedToRepairIt) {
  constexpr unsigned kThreads = 3;
  for (const std::size_t width : {std::size_t{2}, kFullWidth}) {
    support::Scratch scratch;
    BTree<Buffered> tree(scratch.file(), kOptions, width);
    std::vector<Model> models(kThreads);
    support::run_threads(kThreads, [&](unsigned thread) {
      std::mt19937 random(thread);
      for (unsigned step = 0; step < 8000; ++step) {
        const unsigned call = random() % 8 == 0 ? 0 : step / 1000 % 2 == 0 && step < 7900 ? 3 : 4;
        take_a_step(tree, models[thread], padded(random() % 200 * kThreads + thread), call, std::to_string(step));
      }
      tree->put(padded(thread), models[thread][padded(thread)] = "last");
    });
    for (unsigned thread = 1; thread < kThreads; ++thread) models[0].merge(models[thread]);
    EXPECT_EQ(contents_of(tree), models[0]);
    expect_balanced(tree, width);
  }
}

// The last insertion splits a node on every level, and the last removal joins some.
TEST(BTree, ARepairThatStopsAnywhereIsFinishedByOthersAndAfterACrash) {
  constexpr std::size_t kWidth = 1;
  for (const bool removes : {false, true}) {
    const std::uint64_t count = removes ? 16 : 15;
    int step = 1;
    for (bool stalled = true; stalled; ++step) {
      support::Scratch scratch;
      montage::Options options = kOptions;
      options.size = std::size_t{1} << 20;
      BTree<Durable> tree(scratch.file(), options, kWidth);
      for (std::uint64_t number = 0; number < count; ++number) tree->insert(padded(number), {});
      Durable::steps_to_stall = step;
      ASSERT_TRUE(removes ? tree->remove(padded(0), ignore) : tree->insert(padded(count), {}));
      stalled = std::exchange(Durable::steps_to_stall, 0) == 0;
      BTree<Durable> recovered(scratch.crash_image(), options, kWidth);
      for (auto* its : {&tree, &recovered}) {
        ASSERT_EQ(its->keys().size(), removes ? count - 1 : count + 1);
        for (std::uint64_t number = 0; number < 20; ++number) (*its)->put(padded(number), {});
        ASSERT_EQ(its->keys().size(), 20);
      }
      expect_balanced(recovered, kWidth);
    }
    EXPECT_GT(step, 15);
  }
}

// Here a removal needs room too, for the copy of its leaf.
TEST(BTree, AHeapThatItsNodesHaveFilledCanBeEmptied) {
  for (std::size_t kilobytes = 64; kilobytes < 96; kilobytes += 4) {
    support::Scratch scratch;
    montage::Options options = kOptions;
    options.size = kilobytes << 10;
    BTree<Durable> tree(scratch.file(), options);
    std::uint64_t count = 0;
    const auto add = [&] { return tree->insert(padded(count), {}); };
    EXPECT_THROW(for (;; ++count) montage::detail::with_room(add), montage::HeapFull);
    EXPECT_GT(count, 200);
    while (count-- != 0) ASSERT_TRUE(montage::detail::with_room([&] { return tree->remove(padded(count), ignore); }));
    EXPECT_TRUE(tree.keys().empty());
  }
}

}  // namespace
}  // namespace ordered_maps
