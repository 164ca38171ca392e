// What only the Store is put through: compaction among the calls, and allocations and thread starts that fail.
#include <gtest/gtest.h>

#include <memory>
#include <new>
#include <string>

#include "crash/checker.hpp"
#include "pairs_where.hpp"
#include "simulator/failures.hpp"

namespace harness::crash {
namespace {

Findings expect_sound(const Pair& pair, Campaign campaign) {
  campaign.transactions = pair.traits.has_transactions;
  campaign.compact = true;
  Findings findings = check(pair, campaign);
  EXPECT_EQ(findings.violation, "") << "replay with --seed " << findings.replay.seed;
  EXPECT_LE(findings.undecided, findings.crashes / 50);
  return findings;
}

using WithCompaction = PairTest;
TEST_P(WithCompaction, KeepsItsGuarantee) {
  for (const bool on_disk : {false, true}) {
    EXPECT_GT(expect_sound(*GetParam(), {.crashes = 1000, .on_disk = on_disk}).compactions, 100U);
  }
}
INSTANTIATE_TEST_SUITE_P(Crash, WithCompaction, pairs_where([](const Traits& traits) { return traits.has_compact; }),
                         name_of_pair);

enum class Flaw { kNone, kThrowsAfterItsEffect, kHidesTheFailure, kLeaks, kStaysRefused };

// A queue that sets memory aside in each push, and whose own handling of a failure is all that is on trial.
template <Flaw kFlaw>
struct Fragile : Subject {
  explicit Fragile(const harness::Setup& setup) {
    const simulator::failures::Spared spared;
    montage::Options options = setup.options;
    options.epoch_length = {};
    options.recovery_threads = 1;
    queue = find_pair("queue", "nbmontage").open({.path = setup.path, .options = options});
  }

  ~Fragile() override {
    const simulator::failures::Spared spared;
    queue.reset();
  }

  void push(std::string_view value) override {
    if (refused) throw std::bad_alloc();
    try {
      if (kFlaw != Flaw::kThrowsAfterItsEffect) allocate();
    } catch (const std::bad_alloc&) {
      refused = kFlaw == Flaw::kStaysRefused;
      if (kFlaw == Flaw::kHidesTheFailure) return;
      throw;
    }
    sheltered([&] { queue->push(value); });
    if (kFlaw == Flaw::kThrowsAfterItsEffect) allocate();
  }

  bool pop(std::string& value) override {
    return sheltered([&] { return queue->pop(value); });
  }

  void sync() override {
    sheltered([&] { queue->sync(); });
  }

  void for_each(const Visit& visit) override { queue->for_each(visit); }

  static auto sheltered(auto call) {
    const simulator::failures::Spared spared;
    return call();
  }

  static void allocate() {
    void* const first = operator new(1);
    try {
      operator delete(operator new(1));
    } catch (const std::bad_alloc&) {
      if (kFlaw != Flaw::kLeaks) operator delete(first);
      throw;
    }
    operator delete(first);
  }

  std::unique_ptr<Subject> queue;
  bool refused = false;
};

template <Flaw kFlaw>
Findings findings_on() {
  const Traits traits{.shape = Shape::kQueue, .guarantee = Guarantee::kBuffered, .survives_failures = true};
  return check({"queue", "fragile", traits, open_subject<Fragile<kFlaw>>}, {.crashes = 1500, .failures = true});
}

TEST(Failures, ACallThatThrowsAndHasNoEffectIsSound) {
  const Findings findings = findings_on<Flaw::kNone>();
  EXPECT_EQ(findings.violation, "");
  EXPECT_GT(findings.failures, 100U);
}

TEST(Failures, EachWayOfMishandlingOneIsFound) {
  const auto has = [](const Findings& findings, const char* words) {
    return !findings.did_too_little && findings.violation.find(words) != std::string::npos;
  };
  EXPECT_TRUE(has(findings_on<Flaw::kThrowsAfterItsEffect>(), "out of memory"));
  EXPECT_TRUE(has(findings_on<Flaw::kHidesTheFailure>(), "violation after recovery"));
  EXPECT_TRUE(has(findings_on<Flaw::kLeaks>(), "DRAM has leaked"));
  EXPECT_TRUE(has(findings_on<Flaw::kStaysRefused>(), "bad_alloc"));
}

}  // namespace
}  // namespace harness::crash
