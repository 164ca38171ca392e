#include <atomic>
#include <mutex>
#include <thread>

#include "runtime/fixture.hpp"
#include "support/threads.hpp"

namespace montage {
namespace {

class MontageTest : public RuntimeTest<Montage> {
 protected:
  template <class Work>
  auto in_operation(Work work) {
    Montage::Operation op(runtime_);
    op.begin_op();
    const auto result = work(op);
    op.end_op();
    return result;
  }

  const long* make(long number) {
    return in_operation([&](auto& op) -> const long* { return op.template pnew<long>(number); });
  }

  const long* add_one(const long* payload) {
    return in_operation([&](auto& op) { return op.set(payload, [](long& number) { ++number; }); });
  }

  // Closes the epoch without waiting for its operations.
  void tick() {
    detail::Clock& clock = detail::system_of(runtime_).clock();
    clock.close(clock.now());
  }
};

TEST_F(MontageTest, SetCopiesAnOldPayloadOnceAndThenWritesInPlace) {
  const long* first = make(1);
  EXPECT_EQ(add_one(first), first);
  runtime_.sync();
  const long* copy = add_one(first);
  EXPECT_NE(copy, first);
  EXPECT_EQ(add_one(copy), copy);
  EXPECT_EQ(after_crash(), Numbers{2});
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{4});
}

TEST_F(MontageTest, RetirementsAndDeletionsTakeEffectAtEndOpOnly) {
  const long* one = make(1);
  const long* two = make(2);
  Montage::Operation op(runtime_);
  for (const bool commit : {false, true}) {
    op.begin_op();
    op.pretire(one);
    op.pretire(two);
    op.pdelete(two);
    op.pnew<long>(3);
    commit ? op.end_op() : op.abort_op();
    runtime_.sync();
    EXPECT_EQ(after_crash(), (commit ? Numbers{3, 3} : Numbers{1, 2}));
  }
}

TEST_F(MontageTest, CasVerifyFailsOnceTheEpochHasMoved) {
  CASObj<int> word;
  Montage::Operation op(runtime_);
  op.begin_op();
  EXPECT_FALSE(word.CAS_verify(op, 1, 2));
  EXPECT_TRUE(word.CAS_verify(op, 0, 1));
  tick();
  EXPECT_FALSE(word.CAS_verify(op, 1, 2));
  EXPECT_EQ(word.load(op), 1);
  EXPECT_THROW(op.abort_op(), Error);
}

TEST_F(MontageTest, AbortDropsTheCopyThatSetMade) {
  const long* payload = make(1);
  runtime_.sync();
  Montage::Operation op(runtime_);
  for (const bool commit : {false, true}) {
    op.begin_op();
    op.set(payload, [](long& number) { ++number; });
    commit ? op.end_op() : op.abort_op();
  }
  runtime_.sync();
  EXPECT_EQ(after_crash(), Numbers{2});
}

TEST_F(MontageTest, AbortKeepsANewPayloadThatTookADeletedCopysBlock) {
  const long* payload = make(1);
  runtime_.sync();
  Montage::Operation op(runtime_);
  op.begin_op();
  op.pdelete(op.set(payload, [](long&) {}));
  op.pnew<long>(2);
  op.abort_op();
  op.begin_op();
  op.end_op();
  runtime_.sync();
  EXPECT_EQ(after_crash(), (Numbers{1, 2}));
  op.pretire(payload);
  EXPECT_THROW(op.pdelete(payload), Error);
}

TEST_F(MontageTest, AHelperThatUnlinksDoesNotMoveADeathIntoItsOwnEpoch) {
  const long* payload = make(1);
  Montage::Operation helper(runtime_);
  helper.begin_op();
  tick();
  support::run_threads(1, [&](unsigned) {
    in_operation([&](auto& op) {
      op.pretire(payload);
      return 0;
    });
  });
  helper.pdelete(payload);
  helper.end_op();
  EXPECT_EQ(detail::PayloadHeader::of(payload).death.load(), detail::system_of(runtime_).clock().now());
}

TEST_F(MontageTest, OnADiskAFullHeapThrowsWhileTheAdvanceWaits) {
  const support::Scratch disk(std::filesystem::current_path());
  Montage runtime(disk.file(), kOptions);
  Montage::Operation op(runtime);
  op.begin_op();
  const detail::Clock& clock = detail::system_of(runtime).clock();
  const detail::Epoch epoch = clock.now();
  std::jthread syncer([&] { runtime.sync(); });
  while (clock.now() == epoch) std::this_thread::yield();
  EXPECT_THROW(op.pnew_with(0L, std::string(kOptions.size, 'x')), HeapFull);
  op.abort_op();
}

TEST_F(MontageTest, SyncWaitsForAnOperationInProgress) {
  Montage::Operation op(runtime_);
  op.begin_op();
  op.pnew<long>(1);
  const detail::Clock& clock = detail::system_of(runtime_).clock();
  const detail::Epoch epoch = clock.now();
  std::atomic<bool> ended = false;
  std::jthread syncer([&] {
    runtime_.sync();
    EXPECT_TRUE(ended);
  });
  while (clock.now() == epoch) std::this_thread::yield();
  ended = true;
  op.end_op();
  syncer.join();
  EXPECT_EQ(after_crash(), Numbers{1});
}

TEST_F(MontageTest, MisuseIsRefused) {
  Montage::Operation op(runtime_);
  EXPECT_THROW(op.end_op(), Error);
  EXPECT_THROW(CASObj<int>().CAS_verify(op, 0, 1), Error);
  op.begin_op();
  EXPECT_THROW(op.begin_op(), Error);
  EXPECT_THROW(runtime_.sync(), Error);
  tick();
  const long* newer = nullptr;
  support::run_threads(1, [&](unsigned) { newer = make(1); });
  EXPECT_THROW(op.get(newer), Error);
}

TEST_F(MontageTest, UpdatesUnderALockAndSyncsLoseNoIncrement) {
  std::mutex mutex;
  const long* counter = make(0);
  support::run_threads(3, [&](unsigned) {
    for (int count = 0; count < 1000; ++count) {
      {
        const std::lock_guard lock(mutex);
        counter = add_one(counter);
      }
      if (count % 20 == 0) runtime_.sync();
    }
  });
  runtime_.sync();
  NbMontage other_system(scratch_.crash_image(), kOptions);
  EXPECT_EQ(numbers_in(other_system), Numbers{3000});
}

}  // namespace
}  // namespace montage
