// A Store that is short of something, on the simulator: of DRAM, where each node is an allocation that can fail; of
// room in its heap; and of turns at a disk.
#include <gtest/gtest.h>

#include <algorithm>
#include <new>
#include <optional>
#include <system_error>
#include <vector>

#include "library/calls.hpp"
#include "simulator/arena.hpp"
#include "simulator/failures.hpp"
#include "simulator/storage.hpp"

namespace support {
namespace {

using montage::Store;
using montage::machine::Medium;
using montage::machine::Thread;

constexpr montage::Options kOptions{.size = 32 << 10, .epoch_length = {}, .max_threads = 10, .recovery_threads = 2};

void require(bool holds, const char* otherwise) {
  if (!holds) simulator::fail(otherwise);
}

bool goes_through(const Call& call, Store& store, const simulator::failures::Plan& plan) {
  simulator::failures::arm(plan);
  try {
    call.make(store);
  } catch (const std::bad_alloc&) {
    simulator::failures::disarm();
    return false;
  } catch (const montage::Error&) {
    require(simulator::failures::disarm(), "an error without a failure");
    return false;
  }
  simulator::failures::disarm();
  return true;
}

// The call meets updates that are not yet durable, or with `Request` a heap that has just been opened.
void fail_call_and_crash(const Call& call, const simulator::failures::Plan& plan) {
  std::optional<Store> store(std::in_place, "heap", kOptions);
  Contents model = fill(*store);
  if (call.name == std::string_view("Request")) {
    store.reset();
    store.emplace("heap", kOptions);
  }
  if (!goes_through(call, *store, plan)) {
    require(Contents(*store) == model, "a call that failed has changed something");
    call.make(*store);
  }
  call.apply(model);
  require(Contents(*store) == model, "the call has not had its effect");
  store->sync();
  if (plan.from_then_on) require(leaked_blocks(*store, model, structures_after(call)) == 0, "a block has leaked");
  simulator::crash();
}

Contents model_after(const Call& call) {
  Store scratch("scratch", kOptions);
  Contents model = fill(scratch);
  call.apply(model);
  return model;
}

class ShortOfDram : public testing::TestWithParam<Call> {};

TEST_P(ShortOfDram, ACallChangesNothingAndCanBeMadeAgain) {
  const Call& call = GetParam();
  for (const Medium medium : {Medium::kPersistentMemory, Medium::kDisk}) {
    for (const bool from_then_on : {false, true}) {
      for (unsigned nth = 1, failures = 1; failures != 0; ++nth) {
        simulator::Storage storage(medium, nth);
        ASSERT_EQ(simulator::run({}, [&] { fail_call_and_crash(call, {nth, from_then_on}); }).message, "") << nth;
        failures = simulator::failures::count();
        storage.lose_power();
        const auto recover = [&] {
          require(Contents(Bank("heap", kOptions)) == model_after(call), "a synced update is lost");
        };
        ASSERT_EQ(simulator::run({}, recover).message, "") << nth;
        storage.end_process();
      }
    }
  }
}

// Each run ends by closing the Store, with whatever a failed transaction has left in the indexes.
TEST_P(ShortOfDram, ACallLeavesNoneBehind) {
  for (unsigned nth = 1, failures = 1; failures != 0; ++nth) {
    simulator::Storage storage(Medium::kPersistentMemory, nth);
    const auto life = [&] {
      Store store("heap", kOptions);
      fill(store);
      goes_through(GetParam(), store, {nth, true});
    };
    const auto outcome = simulator::run({}, [&] {
      const std::size_t before = simulator::arena::live_unaligned_bytes();
      static_cast<void>(Thread(life));
      require(simulator::arena::live_unaligned_bytes() == before, "DRAM has leaked");
    });
    ASSERT_EQ(outcome.message, "") << nth;
    failures = simulator::failures::count();
    storage.end_process();
  }
}

INSTANTIATE_TEST_SUITE_P(Store, ShortOfDram, testing::ValuesIn(kCalls), testing::PrintToStringParamName());

// The mean steps of a refused put, when so many of each eight items have been removed again.
std::uint64_t steps_of_a_refusal(std::size_t size, int removed) {
  constexpr int kRefusals = 100;
  std::uint64_t steps = 0;
  simulator::Storage storage(Medium::kPersistentMemory, 1);
  const auto outcome = simulator::run({.step_limit = 100'000'000}, [&] {
    Store store("heap", {.size = size, .epoch_length = {}, .max_threads = 4, .temporary = true});
    const auto notes = notes_in(store);
    const auto is_refused = [&](int key, std::size_t bytes) {
      try {
        return !notes.put(key, std::string(bytes, 'n'));
      } catch (const montage::HeapFull&) {
        return true;
      }
    };
    int count = 0;
    while (!is_refused(count, 400)) ++count;
    for (int key = 0; key < count; ++key) {
      if (key % 8 < removed) notes.remove(key);
    }
    require(is_refused(-1, 40'000), "the heap has room");
    const std::uint64_t before = simulator::own_steps();
    for (int refusal = 0; refusal < kRefusals; ++refusal) require(is_refused(-1, 40'000), "the heap has room");
    steps = (simulator::own_steps() - before) / kRefusals;
  });
  EXPECT_EQ(outcome.message, "");
  storage.end_process();
  return steps;
}

TEST(ShortOfRoom, ARefusalTakesNoMoreStepsInALargerHeap) {
  for (const int removed : {0, 3})
    EXPECT_LE(steps_of_a_refusal(8 << 20, removed), steps_of_a_refusal(512 << 10, removed) * 5 / 4);
}

TEST(ShortOfTurns, SyncsShareTheirWritesAndWaitOnlyForTheTurnUnderWayAndTheNext) {
  constexpr unsigned kThreads = 8;
  constexpr unsigned kSyncs = 10;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    simulator::Storage storage(Medium::kDisk, seed);
    unsigned turns = 0;
    unsigned most_waited = 0;
    storage.watch([&](std::string_view site) {
      if (site != "disk.blocks") return;
      ++turns;
      for (int step = 0; step < 1000; ++step) simulator::step(simulator::Step::kRead);  // the device is slow
    });
    const auto outcome = simulator::run({.seed = seed}, [&] {
      Bank bank("heap", kOptions);
      std::vector<Thread> threads;
      for (turns = 0; threads.size() < kThreads;) {
        threads.emplace_back([&, key = std::to_string(threads.size())] {
          for (unsigned sync = 0; sync < kSyncs; ++sync) {
            bank.accounts.put(key, sync);
            const unsigned begun = turns;
            bank.store.sync();
            most_waited = std::max(most_waited, turns - begun);
          }
        });
      }
    });
    ASSERT_EQ(outcome.message, "");
    EXPECT_LE(turns, 2 * kSyncs + 2);
    EXPECT_LE(most_waited, 2U);  // the next, and the one after it may begin while the waiter wakes up
    storage.end_process();
  }
}

}  // namespace
}  // namespace support
