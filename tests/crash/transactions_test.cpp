// Transactions on the simulated machine. The oracle also judges the runs of a body that were rolled back.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "crash/checker.hpp"
#include "crash/client.hpp"
#include "crash/describe.hpp"
#include "crash/oracle.hpp"
#include "crash/stopping.hpp"
#include "pairs_where.hpp"

namespace harness::crash {
namespace {

using montage::machine::Medium;

constexpr const char* kPath = "heap";

std::unique_ptr<Subject> open(const Pair& pair) {
  return pair.open({.path = kPath,
                    .options = {.size = 64 << 10, .epoch_length = {}, .buffer_entries = 2, .max_threads = 8},
                    .buckets = 2,
                    .side_queue = true});
}

using WithTransactions = PairTest;

TEST_P(WithTransactions, KeepsItsGuarantee) {
  for (const bool on_disk : {false, true}) {
    const Findings findings =
        check(*GetParam(), {.crashes = on_disk ? 600U : 2400U, .on_disk = on_disk, .transactions = true});
    EXPECT_EQ(findings.violation, "") << "replay with --seed " << findings.replay.seed;
    EXPECT_LE(findings.undecided, findings.crashes / 100);
    EXPECT_GT(findings.commits, findings.crashes);
  }
}
INSTANTIATE_TEST_SUITE_P(Crash, WithTransactions,
                         pairs_where([](const Traits& traits) { return traits.has_transactions; }), name_of_pair);

TEST(Checker, RefusesTransactionsOnAPairWithout) {
  EXPECT_THROW(check(find_pair("hash", "nbmontage"), {.transactions = true}), std::invalid_argument);
}

// Whichever thread takes the `step`th step stops. The others finish, one more syncs, and the power fails. Returns
// whether a thread had stopped.
bool survives_a_stop(const Pair& pair, unsigned seed, unsigned step) {
  simulator::Storage storage(Medium::kPersistentMemory, seed);
  Client client(pair.traits, kPath, 2, 16, seed, true);
  const auto work = [&] {
    const auto subject = open(pair);
    work_with_one_stopped(2, step, [&] {
      for (int round = 0; round < 3; ++round) client.call(*subject, {.transactions_in_8 = 6});
    });
    client.sync(*subject);
    simulator::crash();
  };
  EXPECT_EQ(simulator::run({.seed = seed, .burst = 1 + 10 * seed, .step_limit = 50'000}, work).message, "");
  const bool stopped = simulator::frozen_thread() != 0;
  storage.lose_power();
  State recovered{};
  EXPECT_EQ(simulator::run({}, [&] { recovered = client.read(*open(pair)); }).message, "");
  const Verdict verdict = judge(client.model(), Guarantee::kBuffered, client.history(), recovered);
  EXPECT_EQ(verdict.legal, Answer::kYes) << describe(client.model(), client.history()) << verdict.complaint;
  return stopped;
}

using Obstructed = PairTest;

TEST_P(Obstructed, OthersAndSyncFinishWhereverAnOwnerStops) {
  for (unsigned seed = 0; seed < 4; ++seed) {
    unsigned step = 1;
    while (survives_a_stop(*GetParam(), seed, step) && !HasFailure()) ++step;
    EXPECT_GT(step, 200U);
  }
}

// The threads go on until the slowest has finished its share, so one that starves ends the run as a livelock.
TEST_P(Obstructed, EveryThreadKeepsFinishingOnTwoKeys) {
  constexpr unsigned kShare = 15;
  for (unsigned seed = 0; seed < 12; ++seed) {
    const simulator::Storage storage(Medium::kPersistentMemory, seed);
    std::array<unsigned, 4> finished{};
    const simulator::Outcome outcome = simulator::run(simulator::Schedule::varied(seed), [&] {
      const auto subject = open(*GetParam());
      std::vector<montage::machine::Thread> threads;
      for (unsigned thread = 0; thread < finished.size(); ++thread) {
        threads.emplace_back([&, thread] {
          const auto body = [&](MapTransaction& transaction) {
            for (const unsigned key : {thread % 2, 1 - thread % 2}) transaction.put(std::to_string(key), "value");
          };
          for (; std::ranges::min(finished) < kShare; ++finished[thread]) {
            thread == 0 ? void(subject->put("0", "single")) : subject->transact({}, body);
          }
        });
      }
    });
    EXPECT_EQ(outcome.message, "");
    EXPECT_LE(std::ranges::max(finished), 20 * kShare) << seed;
  }
}
INSTANTIATE_TEST_SUITE_P(Progress, Obstructed, pairs_where([](const Traits& traits) { return traits.has_side_queue; }),
                         name_of_pair);

}  // namespace
}  // namespace harness::crash
