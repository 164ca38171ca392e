// Locks on nbMontage's clock, in one heap with a lock-free structure.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <set>
#include <string>

#include "crash/checker.hpp"
#include "crash/mixed.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

using montage::Record;

TEST(Locks, ShareOnePrefixWithALockFreeStructure) {
  const Findings findings = check(kMixed, {.crashes = 3000});
  EXPECT_EQ(findings.violation, "");
  EXPECT_GT(findings.refusals, 0);  // so a full heap has been met, and has left no item and no block behind
  EXPECT_EQ(check(kMixed, {.crashes = 1000, .on_disk = true}).violation, "");
}

TEST(Locks, FailTheCheckWithoutTheAdvancesHelp) {
  EXPECT_NE(check(kMixed, {.crashes = 100'000, .drop = "advance.descriptor"}).violation, "");
}

const Setup kSmall{.path = "heap",
                   .options = {.size = 32 << 10, .epoch_length = {}, .buffer_entries = 2, .max_threads = 4},
                   .buckets = 2};

// As in "a=1 b=2 | x", for the tables and then the queue.
std::string contents_of(Mixed& heap) {
  std::set<std::string> items;
  heap.for_each([&](std::string_view key, std::string_view value) {
    items.insert(std::string(key).append("=").append(value.substr(0, 1)));
  });
  std::string text;
  for (const std::string& item : items) text += item + " ";
  text += "|";
  heap.queue.for_each([&](const Record& record) { text.append(" ").append(record.value()); });
  return text;
}

// One thread goes through these states, and stops for good at its `step`th step. Another then adds z and syncs.
const std::array<std::string, 7> kStates{"a=1 z=9 |",     "a=2 z=9 |", "a=2 z=9 | x",  "b=3 c=4 z=9 | x",
                                         "b=3 c=4 z=9 |", "c=4 z=9 |", "c=4 d=5 z=9 |"};

void go_through_states(Mixed& heap, std::size_t& reached) {
  const montage::detail::Ignore ignore;
  const std::array<std::string_view, 3> keys{"a", "b", "c"};
  heap.locked.put("a", "2");
  ++reached;
  heap.queue.push("x");
  ++reached;
  heap.locked.transact(keys, [&](auto& table) {
    table.remove("a", ignore);
    table.insert("b", "0");
    table.put("b", "3");
    table.insert("c", std::string(300, '4'));  // streamed
  });
  ++reached;
  heap.queue.pop(ignore);
  ++reached;
  heap.locked.remove("b", ignore);
  ++reached;
  heap.locked.insert("d", "5");
  ++reached;
}

TEST(Locks, SyncFinishesAndKeepsAPrefixWhereverTheHolderStops) {
  std::size_t reached = 0;
  unsigned kept_unfinished = 0;
  for (unsigned step = 1; reached + 1 != kStates.size(); ++step) {
    simulator::Storage storage(montage::machine::Medium::kPersistentMemory, step);
    reached = 0;
    const simulator::Outcome outcome = simulator::run({.seed = step}, [&] {
      Mixed heap(kSmall);
      heap.locked.insert("a", "1");
      const montage::machine::Thread holder([&] {
        simulator::freeze_after(step);
        go_through_states(heap, reached);
        simulator::freeze_after(0);
      });
      while (simulator::frozen_thread() == 0 && reached + 1 != kStates.size()) {
        simulator::detail::sleep_on(&holder, std::chrono::nanoseconds(1));
      }
      // Now and then, with twice the heap's size in garbage, which the holder must not keep from being reused.
      for (unsigned puts = step % 8 == 0 ? 200 : 1; puts != 0; --puts) {
        with_room([&] { heap.lock_free.put("z", std::string(300, '9')); });
      }
      heap.sync();
      simulator::crash();
    });
    ASSERT_EQ(outcome.ending, simulator::Ending::kCrashed) << "at step " << step << ": " << outcome.message;
    storage.lose_power();
    std::ptrdiff_t recovered = -1;
    const auto recover = [&] {
      Mixed heap(kSmall);
      recovered = std::ranges::find(kStates, contents_of(heap)) - kStates.begin();
    };
    ASSERT_EQ(simulator::run({}, recover).message, "");
    const auto ahead = recovered - std::ptrdiff_t(reached);
    ASSERT_TRUE(recovered < std::ssize(kStates) && (ahead == 0 || ahead == 1)) << "at step " << step;
    kept_unfinished += static_cast<unsigned>(ahead);
  }
  EXPECT_GE(kept_unfinished, kStates.size() - 1);
}

TEST(Locks, AnUpdateThatFailsLeavesNothingAndUnlocks) {
  const simulator::Storage storage(montage::machine::Medium::kPersistentMemory, 0);
  const simulator::Outcome outcome = simulator::run({}, [&] {
    Mixed heap(kSmall);
    const std::string most(kSmall.options.size / 2, '1');
    heap.locked.insert("a", most);
    const std::array<std::string_view, 2> keys{"a", "b"};
    const auto move_to = [&](std::string_view key, std::string_view value) {
      heap.locked.transact(keys, [&](auto& table) {
        table.insert("b", "2");
        table.remove("a", montage::detail::Ignore{});
        table.put(key, value);
      });
    };
    const auto fails = [&](auto update) {
      try {
        update();
        simulator::fail("the update went through");
      } catch (const montage::Error&) {
        if (contents_of(heap) != "a=1 |") simulator::fail("the failure left " + contents_of(heap));
      }
    };
    fails([&] { heap.locked.put("a", most); });
    fails([&] { heap.locked.insert("b", most); });
    fails([&] { heap.queue.push(most); });
    fails([&] { move_to("b", most); });
    if (const BlockCensus census = heap.census(); census.allocated != census.owned) simulator::fail("a block leaked");
    move_to("b", "3");
    if (contents_of(heap) != "b=3 |") simulator::fail("a later update went wrong");
  });
  EXPECT_EQ(outcome.message, "");
}

}  // namespace
}  // namespace harness::crash
