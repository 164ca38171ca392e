// Trials with --transaction-size.
#include <gtest/gtest.h>

#include <atomic>
#include <mutex>

#include "trials.hpp"

namespace harness {
namespace {

constexpr std::string_view kEveryCall = "get=1,insert=2,put=1,rmw=1,remove=2";

// Runs each body `aborts` times in vain first, on an empty map, so that the results differ; or, if it is faulty, on its
// own.
struct Transacting : ModelSubject {
  struct Calls final : MapTransaction {
    explicit Calls(Subject& its_map) : map(its_map) {}
    bool get(std::string_view key, std::string& value) override { return map.get(key, value); }
    bool insert(std::string_view key, std::string_view value) override { return map.insert(key, value); }
    bool put(std::string_view key, std::string_view value) override { return map.put(key, value); }
    bool remove(std::string_view key, std::string& value) override { return map.remove(key, value); }
    Subject& map;
  };

  explicit Transacting(int vain_runs = 0, bool undoing = true) : aborts(vain_runs), undoes(undoing) {}

  void transact(const Intent& intent, const TransactionBody& body) override {
    const std::lock_guard alone(turn);
    ++transactions;
    keys += intent.keys.size();
    for (int run = 0; run < aborts; ++run) {
      ModelSubject empty;
      Calls in_vain(undoes ? empty : *this);
      body(in_vain);
    }
    Calls calls(*this);
    body(calls);
  }

  void sync() override { ++syncs; }

  int aborts;
  bool undoes;
  std::mutex turn;
  std::uint64_t transactions = 0;
  std::uint64_t keys = 0;
  std::atomic<std::uint64_t> syncs = 0;
};

Workload in_transactions(Workload workload, std::uint64_t size) {
  workload.transaction_size = size;
  return workload;
}

TEST(Transactions, DoTheOperationsOfATrialWithoutThem) {
  Transacting alone;
  run(alone, small(kEveryCall));
  EXPECT_EQ(alone.transactions, 0U);
  for (const std::uint64_t size : {1U, 3U, 1000U}) {
    Transacting subject(2);
    const Measurements measured = run(subject, in_transactions(small(kEveryCall), size)).measurements;
    EXPECT_EQ(subject.map, alone.map);
    EXPECT_EQ(subject.keys, 1000U);
    EXPECT_EQ(subject.transactions, (1000 + size - 1) / size);
    EXPECT_EQ(measured.operations, 1000U);
    EXPECT_EQ(measured.commits, subject.transactions);
    EXPECT_EQ(measured.aborts, 2 * subject.transactions);
  }
}

TEST(Transactions, OnlyTheRunThatCommitsIsTallied) {
  for (const std::string_view mix : {kMapMix, kEveryCall}) {
    EXPECT_EQ(fault_of(Transacting(1), in_transactions(small(mix, 3), 7)), "");
    EXPECT_NE(fault_of(Transacting(1, false), in_transactions(small(mix, 3), 7)), "");
  }
}

TEST(Transactions, AppendedRecordsAreAskedForOnlyOnceTheyAreCommitted) {
  Workload workload = in_transactions(appending("get=1,insert=1", 4), 5);
  workload.distribution = Distribution::kLatest;
  EXPECT_EQ(fault_of(Transacting(), workload), "");
}

TEST(Transactions, OneThatNeverRunsFailsTheCheck) {
  struct Idle : ModelSubject {
    void transact(const Intent& /*intent*/, const TransactionBody& /*body*/) override {}
  };
  EXPECT_TRUE(mentions(fault_of(Idle(), in_transactions(small(kMapMix), 4)), "without running"));
}

TEST(Transactions, ASyncThatFallsDueWaitsForTheCommit) {
  for (const auto& [every, expected] : {std::pair{1U, 250U}, {4U, 250U}, {10U, 100U}}) {
    Workload workload = in_transactions(small(kMapMix), 4);
    workload.sync_every = every;
    Transacting subject;
    run(subject, workload);
    EXPECT_EQ(subject.syncs, 1 + expected);  // the first is the prefill's
  }
}

TEST(Transactions, TheWarmUpIsNotCounted) {
  Workload workload = in_transactions(small(kMapMix), 4);
  workload.warm_up = std::chrono::milliseconds(5);
  Transacting subject(1);
  const Measurements measured = run(subject, workload).measurements;
  EXPECT_EQ(measured.commits, 250U);
  EXPECT_EQ(measured.aborts, 250U);
}

}  // namespace
}  // namespace harness
