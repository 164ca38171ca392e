// Progress, measured in simulated steps.
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

#include "crash/bystanders.hpp"
#include "crash/client.hpp"
#include "pairs_where.hpp"

namespace harness::crash {
namespace {

using montage::machine::Medium;
using montage::machine::Thread;
using simulator::Ending;

constexpr const char* kPath = "heap";
constexpr unsigned kWorkers = 3;
constexpr unsigned kBufferEntries = 2;

harness::Setup setup_for(unsigned threads, bool advancer) {
  return {.path = kPath,
          .options = {.size = std::size_t{16 + threads} << 10,
                      .epoch_length = std::chrono::milliseconds(advancer ? 1 : 0),
                      .buffer_entries = kBufferEntries,
                      .max_threads = threads + 3},
          .buckets = 1,
          .value_size = 16};
}

std::uint64_t steps_of_sync(Subject& subject) {
  const std::uint64_t before = simulator::own_steps();
  subject.sync();
  return simulator::own_steps() - before;
}

struct Stalled {
  unsigned runs = 0;
  unsigned blocked = 0;            // runs in which the others did not finish
  std::uint64_t longest_sync = 0;  // in its own steps
};

// Workers update and perhaps sync. Whichever thread takes the `step`th step stops. Returns whether one did.
bool run_stalled(const Pair& pair, bool with_sync, unsigned seed, unsigned step, Stalled& result) {
  const simulator::Storage storage(Medium::kPersistentMemory, seed);
  Client client(pair.traits, kPath, 2, 16, seed);
  const simulator::Schedule schedule{.seed = seed, .burst = 1 + 4 * seed, .timeout = 200, .step_limit = 10'000};
  const simulator::Outcome outcome = simulator::run(schedule, [&] {
    const auto subject = pair.open(setup_for(kWorkers, true));
    simulator::freeze_after(step);
    unsigned started = 0;
    std::vector<unsigned> unfinished;
    std::vector<Thread> workers;
    for (unsigned worker = 0; worker < kWorkers; ++worker) {
      workers.emplace_back([&, worker] {
        ++started;
        unfinished.push_back(simulator::thread_number());
        for (int round = 0; round < 3; ++round) {
          // A stopped holder of a lock may keep other updates waiting, which says nothing about `sync`.
          const bool only_syncs = worker != 0 && !pair.traits.nonblocking && pair.traits.wait_free_sync;
          if (!only_syncs) client.call(*subject, {.get = 1, .insert = 4, .put = 2, .remove = 3, .sync = 0});
          const std::uint64_t steps = with_sync ? steps_of_sync(*subject) : 0;
          result.longest_sync = std::max(result.longest_sync, steps);
        }
        std::erase(unfinished, simulator::thread_number());
      });
    }
    const auto is_frozen = [](unsigned thread) { return thread == simulator::frozen_thread(); };
    while (started < kWorkers || !std::ranges::all_of(unfinished, is_frozen)) montage::machine::relax();
    simulator::crash();
  });
  EXPECT_NE(outcome.ending, Ending::kFault) << outcome.message;
  ++result.runs;
  if (outcome.ending != Ending::kCrashed) ++result.blocked;
  return simulator::frozen_thread() != 0;
}

Stalled stall_at_every_step(const Pair& pair, bool with_sync, unsigned seeds) {
  Stalled result;
  for (unsigned seed = 0; seed < seeds; ++seed) {
    for (unsigned step = 1; run_stalled(pair, with_sync, seed, step, result);) ++step;
  }
  EXPECT_GT(result.runs, 20 * seeds);
  return result;
}

using Nonblocking = PairTest;
TEST_P(Nonblocking, OperationsFinishWhereverAThreadStops) {
  EXPECT_EQ(stall_at_every_step(*GetParam(), false, 3).blocked, 0);
}
INSTANTIATE_TEST_SUITE_P(Progress, Nonblocking, pairs_where([](const Traits& traits) { return traits.nonblocking; }),
                         name_of_pair);

// The epochs that a sync ends after an update, when nothing else runs.
std::uint64_t advances_of_sync(const Pair& pair) {
  const simulator::Storage storage(Medium::kPersistentMemory, 0);
  Client client(pair.traits, kPath, 2, 16, 0);
  std::uint64_t advances = 0;
  const simulator::Outcome outcome = simulator::run({}, [&] {
    const auto subject = pair.open(setup_for(kWorkers, false));
    client.call(*subject, {.get = 0, .insert = 1, .put = 0, .remove = 0, .sync = 0});
    const std::uint64_t before = subject->epochs().value_or(0);
    subject->sync();
    advances = subject->epochs().value_or(0) - before;
  });
  EXPECT_EQ(outcome.message, "");
  return advances;
}

TEST(Progress, OurSyncAdvancesOnceAndThePublishedOneTwice) {
  for (const char* system : {"nbmontage", "step2-frontier"}) {
    EXPECT_EQ(advances_of_sync(find_pair("hash", system)), 1) << system;
  }
  for (const char* system : {"nbmontage-paper", "step1-stamps"}) {
    EXPECT_EQ(advances_of_sync(find_pair("hash", system)), 2) << system;
  }
}

// Whatever the schedule, each advance takes a fixed part, then each worker's descriptor and buffer.
std::uint64_t sync_bound(const Pair& pair) {
  return std::clamp<std::uint64_t>(advances_of_sync(pair), 1, 2) * (40 + kWorkers * (24 + 3 * kBufferEntries));
}

using Buffered = PairTest;
TEST_P(Buffered, SyncIsWaitFreeOrBlocksAsClaimed) {
  const Traits& traits = GetParam()->traits;
  const Stalled result = stall_at_every_step(*GetParam(), true, traits.wait_free_sync ? 3 : 1);
  if (traits.wait_free_sync) {
    EXPECT_EQ(result.blocked, 0);
    EXPECT_LE(result.longest_sync, sync_bound(*GetParam()));
  } else {
    EXPECT_GT(result.blocked, 0);
  }
}
INSTANTIATE_TEST_SUITE_P(Progress, Buffered,
                         pairs_where([](const Traits& traits) { return traits.guarantee == Guarantee::kBuffered; }),
                         name_of_pair);

using WaitFree = PairTest;
TEST_P(WaitFree, SyncIsBoundedHoweverMuchOthersDoMeanwhile) {
  std::uint64_t longest = 0;
  std::uint64_t most_overtaken = 0;
  for (unsigned seed = 0; seed < 60; ++seed) {
    const simulator::Storage storage(Medium::kPersistentMemory, seed);
    const simulator::Schedule schedule{.seed = seed, .park_length = 4000};
    const simulator::Outcome outcome = simulator::run(schedule, [&] {
      harness::Setup setup = setup_for(kWorkers, true);
      setup.options.size = 128 << 10;  // for all the updates, on a system whose parked threads hold up reclamation
      const auto subject = GetParam()->open(setup);
      std::uint64_t updates = 0;
      std::vector<Thread> workers;
      for (unsigned worker = 0; worker < kWorkers; ++worker) {
        workers.emplace_back([&] {
          while (++updates < 150) subject->put("key", "value");
        });
      }
      for (std::uint64_t before = 0; (before = updates) < 150; montage::machine::relax()) {
        simulator::park_after(1 + seed);
        const std::uint64_t steps = steps_of_sync(*subject);
        longest = std::max(longest, steps);
        most_overtaken = std::max(most_overtaken, updates - before);
      }
    });
    EXPECT_EQ(outcome.message, "");
  }
  EXPECT_GT(most_overtaken, 10);
  EXPECT_LE(longest, sync_bound(*GetParam()));
  std::cout << "the longest sync took " << longest << " steps\n";
}
INSTANTIATE_TEST_SUITE_P(Progress, WaitFree, pairs_where([](const Traits& traits) {
                           return traits.guarantee == Guarantee::kBuffered && traits.wait_free_sync &&
                                  (traits.shape == Shape::kMap || traits.shape == Shape::kOrderedMap) && traits.has_put;
                         }),
                         name_of_pair);

// The steps of one sync, on a heap for 64 threads. The idle ones have updated too, but before an earlier sync.
std::uint64_t sync_cost(const char* system, unsigned active, unsigned idle) {
  const simulator::Storage storage(Medium::kPersistentMemory, 0);
  const Pair& pair = find_pair("hash", system);
  std::uint64_t steps = 0;
  const simulator::Outcome outcome = simulator::run({}, [&] {
    const auto subject = pair.open(setup_for(64, false));
    unsigned key = 0;
    const auto update = [&] { subject->insert(std::to_string(++key), "value"); };
    subject->sync();
    const Bystanders idlers(idle, update);
    subject->sync();
    const Bystanders updaters(active, update);
    steps = steps_of_sync(*subject);
  });
  EXPECT_EQ(outcome.message, "");
  return steps;
}

TEST(Progress, AnIdleThreadAddsNothingToSync) {
  for (const char* system : {"nbmontage", "nbmontage-paper"}) {
    for (const unsigned idle : {1, 7, 8, 40, 63}) {
      EXPECT_EQ(sync_cost(system, 1, idle), sync_cost(system, 1, 0)) << system << ", " << idle;
      EXPECT_EQ(sync_cost(system, 0, idle), sync_cost(system, 0, 0)) << system << ", " << idle;
    }
  }
}

TEST(Progress, SyncGrowsAtMostLinearlyWithActiveThreads) {
  for (const char* system : {"nbmontage", "nbmontage-paper"}) {
    const std::uint64_t one = sync_cost(system, 1, 0);
    const std::uint64_t advances = advances_of_sync(find_pair("hash", system));
    for (const unsigned active : {0, 1, 2, 4, 8, 16, 32, 64}) {
      const std::uint64_t steps = sync_cost(system, active, 0);
      std::cout << system << ", " << active << " active threads: " << steps << " steps\n";
      EXPECT_LE(steps, one + advances * 12 * active);
    }
  }
}

}  // namespace
}  // namespace harness::crash
