#include <chrono>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "runtime/fixture.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

// Puts a number in place of the cell's last one.
template <class Next>
void update(NbMontage& runtime, CASObj<const long*>& cell, Next next) {
  NbMontage::Operation op(runtime);
  while (true) {
    const long* old = cell.load(op);
    const long* fresh = op.pnew<long>(next(old == nullptr ? 0 : *old));
    if (old != nullptr) op.pdetach(old);
    const bool replaced = cell.lin_CAS(op, old, fresh);
    if (!replaced || old != nullptr) op.pdelete(replaced ? old : fresh);
    if (replaced) return;
  }
}

class NbMontageTest : public RuntimeTest<NbMontage> {
 protected:
  void set(long number) {
    update(runtime_, cell_, [number](long) { return number; });
  }
};

TEST_F(NbMontageTest, ACrashKeepsWhatWasSyncedAndNothingLater) {
  set(1);
  EXPECT_EQ(after_crash(), Numbers{});
  runtime_.sync();
  set(2);
  set(3);
  EXPECT_EQ(after_crash(), Numbers{1});
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{3});
}

TEST_F(NbMontageTest, LostUpdatesStayLostWhenTheirEpochIsUsedAgain) {
  set(1);
  runtime_.sync();
  set(2);
  const std::string image = scratch_.crash_image();
  {
    NbMontage reopened(image, kOptions);
    NbMontage::Operation op(reopened);
    op.pnew_with(7L, std::string(500, 'x'));  // of another size, so that it cannot overwrite the evidence
    ASSERT_TRUE(CASObj<int>().lin_CAS(op, 0, 1));
  }
  NbMontage again(image, kOptions);
  EXPECT_EQ(numbers_in(again), (Numbers{1, 7}));
}

TEST_F(NbMontageTest, ACommitNeedsNoWord) {
  NbMontage::Operation op(runtime_);
  const long* first = op.pnew<long>(1);
  op.commit();
  runtime_.sync();
  op.pdetach(first);
  op.pnew<long>(2);
  op.pnew<long>(3);
  op.commit();
  EXPECT_EQ(after_crash(), Numbers{1});
  runtime_.sync();
  EXPECT_EQ(after_crash(), (Numbers{2, 3}));
}

TEST_F(NbMontageTest, AFailedCasWithdrawsDetachmentsAndKeepsNewPayloads) {
  set(1);
  NbMontage::Operation op(runtime_);
  const long* old = cell_.load(op);
  const long* fresh = op.pnew<long>(2);
  op.pdetach(old);
  EXPECT_FALSE(cell_.lin_CAS(op, nullptr, fresh));
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{1});
  op.pdetach(old);
  op.abort_op();
  EXPECT_TRUE(cell_.lin_CAS(op, old, fresh));
  runtime_.sync();
  EXPECT_EQ(after_crash(), (Numbers{1, 2}));
}

TEST_F(NbMontageTest, APlainCasCommitsNothingAndAnOperationTakesItsDraftsWithIt) {
  {
    NbMontage::Operation op(runtime_);
    op.pnew<long>(1);
    CASObj<int> word;
    EXPECT_TRUE(word.CAS(op, 0, 5));
    EXPECT_FALSE(word.CAS(op, 0, 6));
    word.store(op, 7);
    EXPECT_EQ(word.load(op), 7);
  }
  EXPECT_EQ(allocated_blocks(), 0);
  set(2);
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{2});
}

TEST_F(NbMontageTest, AnInnerOperationCommitsOnlyItsOwnPayloads) {
  NbMontage::Operation outer(runtime_, Tag{9});
  outer.pnew<long>(1);
  set(2);
  runtime_.sync();
  EXPECT_EQ(after_crash(Tag{9}), Numbers{});
  ASSERT_TRUE(CASObj<int>().lin_CAS(outer, 0, 1));
  runtime_.sync();
  EXPECT_EQ(after_crash(Tag{9}), Numbers{1});
  EXPECT_EQ(after_crash(), Numbers{2});
}

TEST_F(NbMontageTest, OneCasCommitsMorePayloadsThanABufferHolds) {
  NbMontage::Operation op(runtime_);
  for (long number = 0; number < 1000; ++number) op.pnew<long>(number);
  ASSERT_TRUE(CASObj<int>().lin_CAS(op, 0, 1));
  runtime_.sync();
  EXPECT_EQ(after_crash().size(), 1000);
}

TEST_F(NbMontageTest, DeletingAPayloadThatWasNeverDetachedLeavesItInTheHeap) {
  set(1);
  NbMontage::Operation(runtime_).pdelete(cell_.load_unshared());
  cell_.store_unshared(nullptr);
  for (int round = 0; round < 1000; ++round) set(2);
  runtime_.sync();
  EXPECT_EQ(after_crash(), (Numbers{1, 2}));
}

TEST_F(NbMontageTest, ASyncWithNothingToDoWritesNothing) {
  set(1);
  const machine::FlushCounts before = counts();
  runtime_.sync();
  runtime_.sync();
  EXPECT_EQ(counts().lines - before.lines, 2);  // the payload and the frontier
  EXPECT_EQ(counts().fences - before.fences, 2);
}

TEST_F(NbMontageTest, BlocksThatWereInUseJustNowAreWrittenWithoutAFenceEach) {
  const std::string bytes(1024, 'x');
  const auto fences_for = [&](int updates) {
    const std::uint64_t before = counts().fences;
    for (int count = 0; count < updates; ++count) {
      NbMontage::Operation op(runtime_);
      const long* old = cell_.load(op);
      if (old != nullptr) op.pdetach(old);
      cell_.lin_CAS(op, old, op.pnew_with(long{count}, {}, bytes));
      if (old != nullptr) op.pdelete(old);
    }
    return counts().fences - before;
  };
  EXPECT_GE(fences_for(20), 20);  // until the first batch is freed
  fences_for(1000);
  EXPECT_LE(fences_for(640), 2 * 640 / kOptions.buffer_entries + 1);
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{639});
}

TEST_F(NbMontageTest, PayloadsFromNothingToAMegabyteComeBackWhole) {
  const std::set<std::size_t> sizes{0, 1, 31, 32, 33, 255, 256, 4096, 100'001, std::size_t{1} << 20};
  NbMontage::Operation op(runtime_);
  for (const std::size_t size : sizes) op.pnew_with(size, {}, std::string(size, static_cast<char>(size % 251)));
  ASSERT_TRUE(CASObj<int>().lin_CAS(op, 0, 1));
  runtime_.sync();

  Options two_threads = kOptions;
  two_threads.recovery_threads = 2;
  NbMontage reopened(scratch_.crash_image(), two_threads);
  std::set<std::size_t> found;
  for (const std::size_t* size : reopened.recover<std::size_t>()) {
    EXPECT_EQ(payload_size(size), sizeof *size + *size);
    EXPECT_EQ(std::string(reinterpret_cast<const char*>(size + 1), *size),
              std::string(*size, static_cast<char>(*size % 251)));
    found.insert(*size);
  }
  EXPECT_EQ(found, sizes);
}

TEST_F(NbMontageTest, ConcurrentUpdatesAndSyncsLoseNoIncrement) {
  constexpr long kEach = 3000;
  support::run_threads(5, [&](unsigned thread) {
    for (long count = 0; count < kEach; ++count) {
      update(runtime_, cell_, [](long old) { return old + 1; });
      if (count % (1 + thread * 10) == 0) runtime_.sync();
    }
  });
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{5 * kEach});
}

TEST_F(NbMontageTest, TwoHeapsKeepTheirOwnClocks) {
  NbMontage other(scratch_.file("other"), kOptions);
  CASObj<const long*> other_cell;
  update(other, other_cell, [](long) { return 8L; });
  set(1);
  other.sync();
  EXPECT_EQ(after_crash(), Numbers{});
  NbMontage reopened(scratch_.crash_image("other"), kOptions);
  EXPECT_EQ(numbers_in(reopened), Numbers{8});
}

TEST_F(NbMontageTest, TheBackgroundThreadMakesUpdatesDurableUnasked) {
  NbMontage ticking(scratch_.file("ticking"), {.size = kOptions.size, .epoch_length = std::chrono::milliseconds(1)});
  update(ticking, cell_, [](long) { return 4L; });
  const detail::Clock& clock = detail::system_of(ticking).clock();
  while (clock.durable() < clock.last_used()) std::this_thread::yield();
  NbMontage reopened(scratch_.crash_image("ticking"), kOptions);
  EXPECT_EQ(numbers_in(reopened), Numbers{4});
}

TEST_F(NbMontageTest, WhatAnIdleThreadDeletedCanBeUsedByAnother) {
  const std::string bytes(10'000, 'x');
  const auto fill = [&] {
    std::vector<const long*> payloads;
    try {
      while (true) {
        NbMontage::Operation op(runtime_);
        payloads.push_back(op.pnew_with(0L, {}, bytes));
        CASObj<int>().lin_CAS(op, 0, 1);
      }
    } catch (const HeapFull&) {
      return payloads;
    }
  };
  const std::vector<const long*> first = fill();
  for (const long* payload : first) {
    NbMontage::Operation op(runtime_);
    op.pdetach(payload);
    CASObj<int>().lin_CAS(op, 0, 1);
    op.pdelete(payload);
  }
  support::run_threads(1, [&](unsigned) { EXPECT_GT(fill().size(), first.size() * 3 / 4); });
}

TEST_F(NbMontageTest, ATagIsRecoveredOnce) {
  EXPECT_TRUE(runtime_.recover<long>(Tag{1}).empty());
  EXPECT_THROW(runtime_.recover<long>(Tag{1}), Error);
}

TEST_F(NbMontageTest, ThreadLocalDestructorsMayStillUseTheHeap) {
  support::run_threads(1, [&](unsigned) {
    thread_local const std::shared_ptr<void> last_words(nullptr, [&runtime = runtime_](void*) { runtime.sync(); });
    set(5);
  });
  EXPECT_EQ(after_crash(), Numbers{5});
}

TEST_F(NbMontageTest, BadValuesAndOptionsAreRefused) {
  EXPECT_THROW(CASObj<long>(-1), Error);
  EXPECT_THROW(NbMontage(scratch_.file("a"), {.size = 100}), Error);
  EXPECT_THROW(NbMontage(scratch_.file("a"), {.buffer_entries = 0}), Error);
  EXPECT_THROW(NbMontage(scratch_.file("a"), {.max_threads = 5000}), Error);
  EXPECT_FALSE(std::filesystem::exists(scratch_.file("a")));
}

}  // namespace
}  // namespace montage
