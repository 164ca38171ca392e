#include <montage/classic/tree/tree.hpp>

#include <gtest/gtest.h>

#include <bit>
#include <deque>
#include <string>
#include <vector>

#include <competitors/nvtraverse.hpp>
#include <montage/policies/buffered.hpp>

#include "structures/ordered_maps.hpp"
#include "support/scratch.hpp"

namespace ordered_maps {
namespace {

using Keys = std::vector<std::string>;

struct Stalled {};

// Counts successful lin_cas, and can abandon an operation after a number of other CASes, as a thread that stalls would.
template <class Policy>
struct Watched : Policy {
  using Policy::Policy;

  struct Operation : Policy::Operation {
    using Policy::Operation::Operation;

    template <class Word>
    bool cas(Word& word, typename Word::Value expected, typename Word::Value desired) {
      const bool swapped = Policy::Operation::cas(word, expected, desired);
      if (steps_to_stall != 0 && --steps_to_stall == 0) throw Stalled{};
      return swapped;
    }

    template <class Word>
    bool lin_cas(Word& word, typename Word::Value expected, typename Word::Value desired) {
      const bool swapped = Policy::Operation::lin_cas(word, expected, desired);
      linearized += swapped;
      return swapped;
    }
  };

  static inline int steps_to_stall = 0;
  static inline int linearized = 0;
};

using Buffered = Watched<montage::NbMontagePolicy>;
using Durable = Watched<competitors::NvTraversePolicy>;

template <class Policy>
using Tree = Opened<montage::Tree, Policy>;

enum Stall { kAfterFlag = 1, kAfterTag = 2 };

template <class Policy>
void stall_remover(Tree<Policy>& tree, std::string_view key, Stall stall) {
  Policy::steps_to_stall = stall;
  EXPECT_THROW(tree->remove(key, ignore), Stalled);
}

// Each key's inner node is the right child of the one before.
template <class Policy>
void fill_in_order(Tree<Policy>& tree, std::size_t count) {
  for (std::size_t number = 0; number < count; ++number) tree->insert(padded(number), "value");
}

TEST(Tree, AnUpdateThatSucceedsLinearizesOnce) {
  support::Scratch scratch;
  Tree<Buffered> tree(scratch.file());
  Buffered::linearized = 0;
  EXPECT_TRUE(tree->insert("a", "1"));
  EXPECT_FALSE(tree->insert("a", "2"));
  EXPECT_FALSE(tree->remove("b", ignore));
  EXPECT_EQ(Buffered::linearized, 1);
  EXPECT_FALSE(tree->put("a", "3"));
  EXPECT_EQ(Buffered::linearized, 2);
  EXPECT_TRUE(tree->remove("a", ignore));
  EXPECT_EQ(Buffered::linearized, 3);
}

TEST(Tree, AFlaggedLeafIsPresentUntilItIsSplicedOut) {
  support::Scratch scratch;
  Tree<Buffered> tree(scratch.file());
  fill_in_order(tree, 3);
  stall_remover(tree, padded(1), kAfterFlag);
  EXPECT_TRUE(tree->get(padded(1), ignore));
  EXPECT_FALSE(tree->insert(padded(1), "other"));
  tree.runtime.sync();
  EXPECT_EQ(Tree<Buffered>(scratch.crash_image()).keys(), tree.keys());

  EXPECT_FALSE(tree->remove(padded(1), ignore));  // the stalled remover has won, and this one finishes its work
  tree.runtime.sync();
  EXPECT_EQ(Tree<Buffered>(scratch.crash_image()).keys(), (Keys{padded(0), padded(2)}));
}

TEST(Tree, OneSpliceRemovesEveryFlaggedLeafOnItsPath) {
  support::Scratch scratch;
  Tree<Buffered> tree(scratch.file());
  fill_in_order(tree, 5);
  stall_remover(tree, padded(0), kAfterTag);
  stall_remover(tree, padded(1), kAfterTag);
  Buffered::linearized = 0;
  EXPECT_TRUE(tree->remove(padded(2), ignore));
  EXPECT_EQ(Buffered::linearized, 1);
  EXPECT_EQ(tree.keys(), (Keys{padded(3), padded(4)}));
  tree.runtime.sync();
  EXPECT_EQ(Tree<Buffered>(scratch.crash_image()).keys(), tree.keys());
}

TEST(Tree, APutThatHelpsCommitsItsRecordOnce) {
  support::Scratch scratch;
  Tree<Buffered> tree(scratch.file());
  fill_in_order(tree, 2);
  stall_remover(tree, padded(1), kAfterTag);
  EXPECT_FALSE(tree->put(padded(0), "new"));
  tree.runtime.sync();
  Tree<Buffered> recovered(scratch.crash_image());
  EXPECT_EQ(recovered.keys(), Keys{padded(0)});
  EXPECT_TRUE(recovered->get(padded(0), [](std::string_view value) { EXPECT_EQ(value, "new"); }));
}

TEST(Tree, RecoveryOfNodesFinishesTheRemovalsThatHadBegun) {
  support::Scratch scratch;
  Tree<Durable> tree(scratch.file());
  fill_in_order(tree, 6);
  stall_remover(tree, padded(0), kAfterTag);
  stall_remover(tree, padded(1), kAfterTag);
  stall_remover(tree, padded(4), kAfterFlag);
  EXPECT_EQ(Tree<Durable>(scratch.crash_image()).keys(), (Keys{padded(2), padded(3), padded(5)}));
}

template <class Policy>
void expect_balance_after_recovery(std::size_t count, unsigned threads) {
  support::Scratch scratch;
  Keys keys;
  {
    Tree<Policy> tree(scratch.file());
    fill_in_order(tree, count);
    ASSERT_EQ(tree->height(), count);
    keys = tree.keys();
  }
  montage::Options options = kOptions;
  options.recovery_threads = threads;
  Tree<Policy> tree(scratch.file(), options);
  EXPECT_EQ(tree->height(), std::bit_width(count)) << count << " items";
  EXPECT_EQ(tree.keys(), keys);
  for (const std::string& key : keys) ASSERT_TRUE(tree->remove(key, ignore));
}

TEST(Tree, RebuildingGivesTheLeastHeight) {
  for (const std::size_t count : {0, 1, 2, 3, 4, 11, 255, 256}) {
    expect_balance_after_recovery<Buffered>(count, 1 + count % 6);
  }
}

TEST(Tree, RecoveryOfNodesRebalancesADeepTree) {
  expect_balance_after_recovery<Durable>(11, 1);
  expect_balance_after_recovery<Durable>(600, 3);
}

TEST(Tree, AHeapWithNoRoomToRebalanceStillOpens) {
  support::Scratch scratch;
  montage::Options options = kOptions;
  options.size = std::size_t{64} << 10;
  std::size_t count = 0;
  {
    Tree<Durable> tree(scratch.file(), options);
    EXPECT_THROW(for (;; ++count) tree->insert(padded(count), {}), montage::HeapFull);
  }
  Tree<Durable> tree(scratch.file(), options);
  EXPECT_EQ(tree->height(), count);
  EXPECT_EQ(tree.keys().size(), count);
  EXPECT_TRUE(tree->remove(padded(0), ignore));
}

// Keys that agree in the eight bytes that sorting looks at first, or differ only in trailing zeros.
TEST(Tree, RebuildingOrdersKeysOfAnyLength) {
  using namespace std::string_literals;
  const Keys keys{""s,   "\0"s, "\0\0"s, "a"s, "a\0"s, "abcdefgh", "abcdefgh1", "abcdefgh2", std::string(5000, 'z'),
                  "\xff"};
  support::Scratch scratch;
  {
    Tree<Buffered> tree(scratch.file());
    for (std::size_t index = 0; index < keys.size(); ++index) tree->insert(keys[index * 7 % keys.size()], {});
    EXPECT_EQ(tree.keys(), keys);
  }
  EXPECT_EQ(Tree<Buffered>(scratch.file()).keys(), keys);
}

// Linked directly, since inserting in order takes quadratic time.
TEST(Tree, WalkingADegenerateTreeNeedsNoCallStack) {
  using Node = montage::detail::TreeNode<montage::NbMontagePolicy>;
  std::deque<Node> spine;
  Node* root = nullptr;
  while (spine.size() < 200'000) {
    spine.emplace_back(0).left.init(root);
    root = &spine.back();
  }
  std::size_t edges = 0;
  montage::detail::walk_tree<Node>(root, [&](auto /*edge*/, std::size_t /*depth*/) { ++edges; });
  EXPECT_EQ(edges, 2 * spine.size() + 1);
}

}  // namespace
}  // namespace ordered_maps
