// Every persistent pair in the registry, at the guarantee that it claims.
#include <gtest/gtest.h>

#include <memory>
#include <string>

#include <montage/error.hpp>

#include "crash/checker.hpp"
#include "pairs_where.hpp"

namespace harness::crash {
namespace {

void expect_sound(const Pair& pair, const Campaign& campaign) {
  const Findings findings = check(pair, campaign);
  EXPECT_EQ(findings.violation, "") << "replay with --seed " << findings.replay.seed;
  EXPECT_LE(findings.undecided, campaign.crashes / 100);
}

using OnPersistentMemory = PairTest;
TEST_P(OnPersistentMemory, KeepsItsGuarantee) { expect_sound(*GetParam(), {.crashes = 3000}); }
INSTANTIATE_TEST_SUITE_P(Crash, OnPersistentMemory, pairs_where([](const Traits&) { return true; }), name_of_pair);

using OnDisk = PairTest;
TEST_P(OnDisk, KeepsItsGuarantee) { expect_sound(*GetParam(), {.crashes = 1500, .on_disk = true}); }
INSTANTIATE_TEST_SUITE_P(Crash, OnDisk, pairs_where([](const Traits& traits) { return traits.runs_on_disk; }),
                         name_of_pair);

TEST(Disk, AHeapGrowsAgainAfterAFailedTry) {
  expect_sound(find_pair("queue", "nbmontage"), {.crashes = 12, .seed = 4367897224975136754, .on_disk = true});
}

TEST(Checker, HoldsAPairToWhatItClaims) {
  Pair boastful = find_pair("hash", "nbmontage");
  boastful.traits.guarantee = Guarantee::kStrict;
  EXPECT_NE(check(boastful, {}).violation, "");
}

BlockCensus chosen_census;

// A queue that has no room for anything.
struct Hollow : Subject {
  explicit Hollow(const harness::Setup& /*setup*/) {}

  void push(std::string_view /*value*/) override { throw montage::HeapFull("full"); }
  bool pop(std::string& /*value*/) override { return false; }
  void for_each(const Visit& /*visit*/) override {}
  BlockCensus census() override { return chosen_census; }
};

constexpr Pair kHollow{"queue", "hollow", {Shape::kQueue, Guarantee::kStrict}, open_subject<Hollow>};

bool passes_with(const BlockCensus& census) {
  chosen_census = census;
  return check(kHollow, {.crashes = 5}).violation.empty();
}

// A sound map, but for one call that always finds the heap full.
template <bool kRefusesRemovals>
struct Refusing : Subject {
  explicit Refusing(const harness::Setup& setup) : map(find_pair("hash", "nvtraverse").open(setup)) {}

  bool get(std::string_view key, std::string& value) override { return map->get(key, value); }
  bool insert(std::string_view key, std::string_view value) override { return map->insert(key, value); }
  bool put(std::string_view key, std::string_view value) override { return map->put(key, value); }
  bool remove(std::string_view key, std::string& value) override {
    if (kRefusesRemovals) throw montage::HeapFull("full");
    return map->remove(key, value);
  }
  void for_each(const Visit& visit) override { map->for_each(visit); }

  std::unique_ptr<Subject> map;
};

TEST(Checker, RejectsARunInWhichTooLittleSucceeded) {
  chosen_census = {};
  const Findings hollow = check(kHollow, {.crashes = 20});
  EXPECT_TRUE(hollow.did_too_little);
  EXPECT_NE(hollow.violation.find("0 items were added"), std::string::npos);

  const Traits strict{Shape::kMap, Guarantee::kStrict};
  EXPECT_TRUE(check({"hash", "hoarder", strict, open_subject<Refusing<true>>}, {.crashes = 200}).did_too_little);
  EXPECT_EQ(check({"hash", "sound", strict, open_subject<Refusing<false>>}, {.crashes = 200}).violation, "");
}

TEST(Checker, FindsLeakedAndDoublyUsedBlocks) {
  const int a = 0;
  const int b = 0;
  EXPECT_TRUE(passes_with({.allocated = {&a, &b}, .owned = {&b, &a}}));
  EXPECT_FALSE(passes_with({.allocated = {&a, &b}, .owned = {&a}}));
  EXPECT_FALSE(passes_with({.allocated = {&a}, .owned = {&a, &b}}));
  EXPECT_FALSE(passes_with({.allocated = {&a, &a}, .owned = {&a, &a}}));
}

TEST(Checker, ReplaysAViolationExactly) {
  const Pair& pair = find_pair("hash", "nbmontage");
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    const Findings found = check(pair, {.crashes = 100'000, .seed = seed, .drop = "advance.descriptor"});
    const Findings replayed = check(pair, found.replay);
    EXPECT_NE(found.violation, "");
    EXPECT_EQ(replayed.violation, found.violation);
  }
}

}  // namespace
}  // namespace harness::crash
