// A thread stops at each step of updates that split, and then join, nodes on every level of a narrow tree.
#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <montage/machine/machine.hpp>

#include "pairs_where.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

using montage::machine::Thread;
using Keys = std::vector<std::string>;
using Contents = std::map<std::string, std::string>;

constexpr char kLast = 'p';  // the key after the first 15 makes the root split

std::unique_ptr<Subject> open(const Pair& pair) {
  return pair.open({.path = "heap", .options = {.size = 96 << 10, .epoch_length = {}, .max_threads = 4}, .buckets = 1});
}

std::unique_ptr<Subject> open_filled(const Pair& pair) {
  auto tree = open(pair);
  for (char key = 'a'; key < kLast; ++key) tree->insert({&key, 1}, "old");
  return tree;
}

// Without the keys of `split_and_join`.
Contents others_in(Subject& tree) {
  Contents found;
  tree.for_each([&](std::string_view key, std::string_view value) {
    if (!found.empty() && found.rbegin()->first >= key) simulator::fail("the keys do not ascend");
    if (key != "a" && key != std::string(1, kLast)) found.emplace(key, value);
  });
  return found;
}

Contents others_with(const std::string& value) {
  Contents expected;
  for (char key = 'b'; key < kLast; ++key) expected[{key}] = value;
  return expected;
}

void split_and_join(Subject& tree) {
  std::string value;
  if (!tree.insert({&kLast, 1}, "new") || !tree.remove("a", value)) simulator::fail("an update has failed");
}

using BTree = testing::TestWithParam<const char*>;

// The updates, and the repairs that they call for, depend on links that the stopped thread has made and not yet made
// durable.
TEST_P(BTree, UpdatesBesideAStoppedRepairLast) {
  const Pair& pair = find_pair("btree", GetParam());
  unsigned step = 0;
  for (bool done = false; !done && !HasFailure();) {
    ++step;
    for (const Keys& keys : {Keys{"o"}, Keys{"b", "b1", "b2", "b3", "b4", "b5", "b6", "b7"}}) {
      simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step + keys.size());
      const simulator::Outcome before = simulator::run({.seed = step}, [&] {
        const auto tree = open_filled(pair);
        done = false;
        const Thread other([&] {
          simulator::freeze_after(step);
          split_and_join(*tree);
          simulator::freeze_after(0);
          done = true;
        });
        while (!done && simulator::frozen_thread() == 0) simulator::detail::sleep_on(&done, std::chrono::seconds(1));
        for (const std::string& key : keys) tree->put(key, "new");
        tree->sync();
        simulator::crash();
      });
      storage.lose_power();
      const simulator::Outcome after = simulator::run({.seed = step}, [&] {
        Contents expected = others_with("old");
        for (const std::string& key : keys) expected[key] = "new";
        if (others_in(*open(pair)) != expected) simulator::fail("the contents are wrong");
      });
      EXPECT_EQ(before.message + after.message, "") << "at step " << step << ", for " << keys[0];
    }
  }
  EXPECT_GT(step, 100);
}

// Meanwhile every node is replaced and freed, and the simulator reports any late access.
TEST_P(BTree, AParkedThreadGoesOnInATreeThatHasBeenRebuilt) {
  const Pair& pair = find_pair("btree", GetParam());
  unsigned step = 0;
  unsigned overtaken = 0;
  for (std::uint64_t steps = 1; step++ < steps && !HasFailure();) {
    const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step);
    const simulator::Outcome outcome = simulator::run({.seed = step, .burst = 5000, .park_length = 200'000}, [&] {
      const auto tree = open_filled(pair);
      bool started = false;
      bool done = false;
      Thread other([&] {
        started = true;
        simulator::park_after(step);
        split_and_join(*tree);
        tree->scan("n", 3, [](std::string_view, std::string_view) {});
        steps = std::max(steps, simulator::own_steps());
        done = true;
      });
      while (!started) montage::machine::relax();
      std::string value;
      for (char key = 'b'; key < kLast; ++key) tree->remove({&key, 1}, value);
      for (char key = 'b'; key < kLast; ++key) tree->insert({&key, 1}, "new");
      overtaken += !done;
      other.join();
      if (others_in(*tree) != others_with("new") || tree->get("a", value) || !tree->get({&kLast, 1}, value)) {
        simulator::fail("the contents are wrong");
      }
    });
    EXPECT_EQ(outcome.message, "") << "at step " << step;
  }
  EXPECT_GT(overtaken, 50);
}

INSTANTIATE_TEST_SUITE_P(Progress, BTree, testing::Values("nbmontage", "nvtraverse"),
                         [](const auto& info) { return info.param; });

}  // namespace
}  // namespace harness::crash
