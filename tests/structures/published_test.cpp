// What marks nbmontage-paper and montage-paper as the published protocols, by their counts.
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include <paper/to_be_persisted.hpp>
#include <paper/wide_atomic.hpp>

#include "structures/tables.hpp"
#include "support/threads.hpp"

namespace harness {
namespace {

constexpr std::uint64_t kPayloadLines = 18;

class Published : public TableTest, public testing::WithParamInterface<const char*> {
 protected:
  // With slabs and a descriptor made, and nothing left to write back or to free.
  void SetUp() override {
    setup_.buckets = 1024;
    open(GetParam());
    table_->insert(key(0), value_);
    table_->sync();
  }

  bool is_blocking() const { return !find_pair("hash", GetParam()).traits.wait_free_sync; }
  std::uint64_t descriptor_lines() const { return is_blocking() ? 0 : 1; }

  std::uint64_t advances_in_sync() {
    const std::uint64_t before = table_->epochs().value_or(0);
    table_->sync();
    return table_->epochs().value_or(0) - before;
  }
};

TEST_P(Published, SyncAdvancesTwice) {
  table_->insert(key(1), value_);
  EXPECT_TRUE(table_->sync_has_work());
  EXPECT_EQ(advances_in_sync(), 2);
  EXPECT_FALSE(table_->sync_has_work());
}

TEST_P(Published, ASyncWithNothingNewCostsNothing) {
  EXPECT_EQ(advances_in_sync(), 0);
  EXPECT_TRUE(table_->get(key(0), found_));
  EXPECT_FALSE(table_->insert(key(0), value_));
  EXPECT_FALSE(table_->remove(key(1), found_));
  EXPECT_EQ(cost_of(*table_, [&] { EXPECT_EQ(advances_in_sync(), 0); }), Cost(0, 0));
}

TEST_P(Published, AnUpdateIsWrittenBackByTheAdvance) {
  constexpr std::uint64_t kClockLines = 2;
  table_->insert(key(1), value_);  // the first of an epoch writes the descriptor back
  EXPECT_EQ(cost_of(*table_, [&] { table_->insert(key(2), value_); }), Cost(0, 0));
  EXPECT_EQ(cost_of(*table_, [&] { table_->sync(); }).first, 2 * kPayloadLines + descriptor_lines() + kClockLines);

  table_->remove(key(1), found_);
  EXPECT_EQ(cost_of(*table_, [&] { table_->remove(key(2), found_); }), Cost(0, 0));
  constexpr std::uint64_t kAntiNodes = 2;
  EXPECT_EQ(cost_of(*table_, [&] { table_->sync(); }).first, kAntiNodes + descriptor_lines() + kClockLines);
}

TEST_P(Published, AFullBufferWritesBackOneBlockWithoutAFence) {
  std::vector<Cost> costs;
  for (unsigned number = 1; number <= 400; ++number) {
    costs.push_back(cost_of(*table_, [&] { table_->insert(key(number), value_); }));
  }
  EXPECT_GE(std::ranges::count(costs, Cost(0, 0)), setup_.options.buffer_entries - 3);
  EXPECT_GT(std::ranges::count(costs, Cost(kPayloadLines, 0)), 300);
}

TEST_P(Published, FencesRarelyOnThePapersMix) {
  constexpr unsigned kRounds = 2000;
  const Cost cost = cost_of(*table_, [&] {
    for (unsigned number = 1; number <= kRounds; ++number) {  // half of the updates fail
      for (int twice = 0; twice < 2; ++twice) {
        table_->get(key(number), found_);
        table_->insert(key(number), value_);
        table_->get(key(0), found_);
        table_->remove(key(number - 1), found_);
      }
    }
  });
  EXPECT_LT(static_cast<double>(cost.second) / (8 * kRounds), 0.03);
}

TEST_P(Published, ACrashLosesWhatIsNotSyncedAndGoesOnWithOtherThreadCounts) {
  for (unsigned life = 1; life <= 3; ++life) {
    table_->insert(key(life), value_);
    table_->remove(key(life - 1), found_);
    table_->sync();
    table_->insert(key(100), value_);
    table_->remove(key(life), found_);
    setup_.options.max_threads = 2 + life % 2 * 40;
    crash(GetParam());
    EXPECT_EQ(items(), (Items{{key(life), value_}}));
  }
}

TEST_P(Published, AForkedChildIsRefusedAndClosesNothing) {
  table_->insert(key(1), value_);
  const pid_t child = fork();
  if (child == 0) {
    alarm(300);
    int refusals = 0;
    for (const bool syncs : {false, true}) {
      try {
        syncs ? table_->sync() : static_cast<void>(table_->put(key(2), value_));
      } catch (const montage::Error&) {
        ++refusals;
      }
    }
    table_.reset();
    _exit(refusals == 2 ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  crash(GetParam());
  EXPECT_EQ(items(), (Items{{key(0), value_}}));
}

INSTANTIATE_TEST_SUITE_P(, Published, testing::Values("nbmontage-paper", "montage-paper"));

TEST(ToBePersisted, FencesOnceIn33Entries) {
  alignas(montage::machine::kLineSize) paper::Block block{};
  montage::machine::Flusher flusher(montage::machine::Medium::kVolatileMemory, {});
  paper::ToBePersisted buffer(64);
  for (int entry = 0; entry < 64 + 33 * 100; ++entry) buffer.push({&block, sizeof block}, flusher);
  EXPECT_EQ(flusher.counts().fences, 100);
}

// The simulator and ThreadSanitizer have stand-ins for it.
TEST(WideAtomic, ALoadIsNeverTornAndNoCasIsLost) {
  using paper::Versioned;
  constexpr std::uint64_t kRounds = 100'000;
  paper::WideAtomic word{};
  support::run_threads(3, [&](unsigned) {
    for (std::uint64_t done = 0; done < kRounds;) {
      Versioned seen = word.load();
      ASSERT_EQ(seen.version, 2 * seen.value);
      if (word.compare_exchange_strong(seen, seen.followed_by(seen.value + 1))) ++done;
    }
  });
  EXPECT_EQ(word.load().value, 3 * kRounds);
}

using Departures = TableTest;

TEST_F(Departures, EachStepTakesOneThingAway) {
  const auto advances_and_fences = [&](const char* system) {
    open(system);
    table_->put(key(0), value_);
    table_->sync();
    const std::uint64_t before = table_->epochs().value_or(0);
    const std::uint64_t fences = cost_of(*table_, [&] { table_->put(key(0), value_); }).second;
    table_->sync();
    return Cost(table_->epochs().value_or(0) - before, fences);
  };
  EXPECT_EQ(advances_and_fences("step1-stamps"), Cost(2, 0));
  EXPECT_EQ(advances_and_fences("step2-frontier"), Cost(1, 0));
  EXPECT_EQ(advances_and_fences("nbmontage"), Cost(1, 1));
}

TEST_F(Departures, OffUsesTheHeapAndWritesNothingBack) {
  open("nbmontage-off");
  table_->insert(key(0), value_);
  const auto work = [&] {
    table_->put(key(0), value_);
    table_->remove(key(0), found_);
    table_->sync();
  };
  EXPECT_EQ(cost_of(*table_, work), Cost(0, 0));
  const std::size_t before = table_->heap_used_bytes();
  for (unsigned number = 0; number < 1000; ++number) table_->insert(key(number), value_);
  EXPECT_GT(table_->heap_used_bytes(), before + 900 * value_.size());
}

}  // namespace
}  // namespace harness
