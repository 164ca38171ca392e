// Fences and lines of one uncontended operation, with a key of 32 bytes and a value of 1 KB.
#include <gtest/gtest.h>

#include <algorithm>
#include <memory>
#include <ostream>
#include <string>
#include <utility>

#include "structures/ordered_maps.hpp"
#include "subjects/registry.hpp"
#include "support/scratch.hpp"

namespace ordered_maps {
namespace {

constexpr std::uint64_t kRecordLines = 17;

struct Cost {
  friend auto operator<=>(const Cost&, const Cost&) = default;
  friend std::ostream& operator<<(std::ostream& out, const Cost& cost) {
    return out << cost.fences << " fences and " << cost.lines << " lines";
  }

  std::uint64_t fences = ~std::uint64_t{0};
  std::uint64_t lines = 0;
};

struct Costs {
  Cost miss, insert, get, failed_insert, put, remove;
};

// For a key beyond `size` others that were inserted in order, which puts it at depth `size` in a tree and, if `size` is
// odd, after a node that a skip list's index leaves out. The least of a few tries leaves out the making of slabs.
Costs costs_of(std::string_view structure, std::string_view system, std::size_t size) {
  const support::Scratch scratch;
  const auto subject = harness::find_pair(structure, system).open({.path = scratch.file(), .options = kOptions});
  for (std::size_t number = 0; number < size; ++number) subject->insert(padded(number), {});
  const auto measure = [&](Cost& least, auto operation) {
    subject->settle();
    const auto before = subject->flush_counts();
    operation();
    const auto after = subject->flush_counts();
    least = std::min(least, {after.fences - before.fences, after.lines - before.lines});
  };
  const std::string key = padded(size);
  const std::string value(1024, 'v');
  std::string found;
  Costs costs;
  for (int attempt = 0; attempt < 4; ++attempt) {
    measure(costs.miss, [&] { EXPECT_FALSE(subject->get(key, found)); });
    measure(costs.insert, [&] { EXPECT_TRUE(subject->insert(key, value)); });
    measure(costs.get, [&] { EXPECT_TRUE(subject->get(key, found)); });
    measure(costs.failed_insert, [&] { EXPECT_FALSE(subject->insert(key, value)); });
    measure(costs.put, [&] { EXPECT_FALSE(subject->put(key, value)); });
    measure(costs.remove, [&] { EXPECT_TRUE(subject->remove(key, found)); });
  }
  return costs;
}

void expect_at_any_size(std::string_view structure, std::string_view system, const Costs& expected) {
  for (const std::size_t size : {21, 601}) {
    SCOPED_TRACE(size);
    const Costs costs = costs_of(structure, system, size);
    EXPECT_EQ(costs.miss, expected.miss);
    EXPECT_EQ(costs.insert, expected.insert);
    EXPECT_EQ(costs.get, expected.get);
    EXPECT_EQ(costs.failed_insert, expected.failed_insert);
    EXPECT_EQ(costs.put, expected.put);
    EXPECT_EQ(costs.remove, expected.remove);
  }
}

// Two edges on arrival, each new node, and each word that is read or CASed afterwards.
TEST(OrderedCosts, NvTraverseTree) {
  expect_at_any_size("tree", "nvtraverse",
                     {.miss = {1, 2},
                      .insert = {2, 2 + kRecordLines + 2 + 1},
                      .get = {1, 2},
                      .failed_insert = {1, 2},
                      .put = {2, 2 + kRecordLines + 1 + 1},
                      .remove = {4, 2 + 1 + 3}});
}

// The last node and the link to it on arrival. Of a new node, only the line that is not its wheel.
TEST(OrderedCosts, NvTraverseSkipList) {
  expect_at_any_size("skiplist", "nvtraverse",
                     {.miss = {1, 2},
                      .insert = {2, 2 + kRecordLines + 1 + 1},
                      .get = {1, 2},
                      .failed_insert = {1, 2},
                      .put = {2, 2 + kRecordLines + 1},
                      .remove = {2, 2 + 1}});
}

// The last three links on arrival, or as many as there are, and the leaf's copy.
TEST(OrderedCosts, NvTraverseBTree) {
  constexpr std::uint64_t kLeafLines = 5;
  for (const auto& [size, links] : {std::pair<std::size_t, std::uint64_t>{21, 2}, {601, 3}, {6001, 3}}) {
    const Costs costs = costs_of("btree", "nvtraverse", size);
    for (const Cost& read : {costs.miss, costs.get, costs.failed_insert}) EXPECT_EQ(read, (Cost{1, links}));
    for (const Cost& write : {costs.insert, costs.put}) {
      EXPECT_EQ(write, (Cost{2, links + kRecordLines + kLeafLines + 1}));
    }
    EXPECT_EQ(costs.remove, (Cost{2, links + kLeafLines + 1}));
  }
}

TEST(OrderedCosts, FlitWritesBackOnlyWhatItStores) {
  expect_at_any_size("tree", "flit",
                     {.miss = {1, 0},
                      .insert = {2, kRecordLines + 2 + 1},
                      .get = {1, 0},
                      .failed_insert = {1, 0},
                      .put = {2, kRecordLines + 1 + 1},
                      .remove = {4, 3}});
  expect_at_any_size("skiplist", "flit",
                     {.miss = {1, 0},
                      .insert = {2, kRecordLines + 1 + 1},
                      .get = {1, 0},
                      .failed_insert = {1, 0},
                      .put = {2, kRecordLines + 1},
                      .remove = {2, 1}});
}

// A fence for what is new, and one for each CAS. Its wider words make a node two lines.
TEST(OrderedCosts, MirrorReadsForNothing) {
  constexpr Cost kNothing{0, 0};
  expect_at_any_size("tree", "mirror",
                     {.miss = kNothing,
                      .insert = {2, kRecordLines + 2 + 2 + 1},
                      .get = kNothing,
                      .failed_insert = kNothing,
                      .put = {2, kRecordLines + 2 + 1},
                      .remove = {3, 3}});
  expect_at_any_size("skiplist", "mirror",
                     {.miss = kNothing,
                      .insert = {2, kRecordLines + 2 + 1},
                      .get = kNothing,
                      .failed_insert = kNothing,
                      .put = {2, kRecordLines + 1},
                      .remove = {1, 1}});
}

// A fence for each load, two for each CAS, and one to end.
TEST(OrderedCosts, IzraelevitzTreePaysForEveryEdge) {
  for (const std::uint64_t size : {21, 601}) {
    const Costs costs = costs_of("tree", "izraelevitz", size);
    const std::uint64_t edges = size + 1;
    EXPECT_EQ(costs.miss, (Cost{edges + 1, edges}));
    EXPECT_EQ(costs.insert, (Cost{edges + 2 + 1, edges + kRecordLines + 2 + 1}));
    EXPECT_EQ(costs.get, (Cost{edges + 1 + 1, edges + 1}));
    EXPECT_EQ(costs.remove, (Cost{edges + 2 + 2 * 3 + 1, edges + 2 + 3}));
  }
}

TEST(OrderedCosts, IzraelevitzSkipListPaysForTheIndexToo) {
  const Costs small = costs_of("skiplist", "izraelevitz", 21);
  const Costs large = costs_of("skiplist", "izraelevitz", 601);
  EXPECT_GE(large.miss.fences, small.miss.fences + 3);  // it has at least as many more levels
  for (const Costs& costs : {small, large}) {
    constexpr std::uint64_t kNodeLines = 4;
    const std::uint64_t loads = costs.miss.lines;
    EXPECT_EQ(costs.miss.fences, loads + 1);
    EXPECT_EQ(costs.insert, (Cost{loads + 2 + 1, loads + kRecordLines + kNodeLines + 1}));
  }
}

TEST(OrderedCosts, MontageReadsAndRemovalsWaitForNoFence) {
  for (const char* structure : {"tree", "skiplist"}) {
    for (const char* system : {"montage", "nbmontage"}) {
      SCOPED_TRACE(std::string(structure) + " " + system);
      const Costs costs = costs_of(structure, system, 100);
      for (const Cost& free : {costs.miss, costs.get, costs.failed_insert, costs.remove}) EXPECT_EQ(free, (Cost{0, 0}));
      EXPECT_LE(costs.insert.fences, 1);
      EXPECT_LE(costs.put.fences, 1);
    }
  }
}

}  // namespace
}  // namespace ordered_maps
