// Opening, closing, inspect and salvage, with each call that they make failing in turn.
#include <gtest/gtest.h>

#include <filesystem>
#include <optional>

#include <montage/blocking_montage.hpp>
#include <montage/montage.hpp>
#include <montage/threads/background_thread.hpp>

#include "library/contents.hpp"
#include "library/failures.hpp"
#include "library/files.hpp"
#include "support/scratch.hpp"

namespace montage {
namespace {

using std::string;
using support::Holdings;
using support::read_file;
using support::Trial;
using support::write_file;

constexpr Options kQuiet{.epoch_length = {}, .max_threads = 2};
constexpr Options kBusy{.size = 64 << 10, .max_threads = 3, .recovery_threads = 2};  // larger than the small fixtures

class FailingFiles : public testing::TestWithParam<const char*> {
 protected:
  // Each trial gets an empty folder, and must leave the process as it found it. A disk differs only in system calls.
  void for_every_failure(const std::function<void(Trial&)>& test) const {
    const auto empty_folder_and_test = [&](Trial& trial) {
      std::filesystem::remove(path_);
      std::filesystem::remove(copy_);
      test(trial);
    };
    Trial first_use(0, 1, false);
    empty_folder_and_test(first_use);
    const Holdings before = Holdings::now();
    const std::size_t strikes =
        support::for_every_failure(is_on_disk() ? support::kSystemCalls : support::kEverything, [&](Trial& trial) {
          ASSERT_EQ(Holdings::now(), before) << "after the trial before this";
          empty_folder_and_test(trial);
          const string& message = trial.message();
          EXPECT_TRUE(message.empty() ||
                      (message.find("; ") != string::npos && message.find("damaged") == string::npos));
        });
    EXPECT_EQ(Holdings::now(), before);
    RecordProperty("failures", static_cast<int>(strikes));
  }

  static void expect_the_sample_at(const string& path) {
    Store store(path, kQuiet);
    EXPECT_EQ(sample::contents_of(store), sample::expected_contents());
  }

  static bool is_on_disk() { return GetParam() == string("/var/tmp"); }
  long files() const { return std::distance(std::filesystem::directory_iterator(scratch_.directory()), {}); }

  support::Scratch scratch_{GetParam()};
  string path_ = scratch_.file();
  string copy_ = scratch_.file("copy");
};

TEST_P(FailingFiles, CreatingLeavesAHeapOrNothing) {
  const std::array<std::function<void()>, 3> ways{
      [&] { Store(path_, kBusy); }, [&] { Montage(path_, kBusy); },
      [&] { Store(scratch_.directory(), {.size = kBusy.size, .max_threads = 2, .temporary = true}); }};
  for (const auto& create : ways) {
    for_every_failure([&](Trial& trial) {
      const bool created = trial.run(create);
      EXPECT_TRUE(created || trial.struck());
      EXPECT_EQ(files(), created && &create != &ways.back() ? 1 : 0);
      EXPECT_TRUE((Store(path_, kBusy).map<int, int>("usable").put(1, 1)));
    });
  }
}

TEST_P(FailingFiles, RecoveringGrowingAndUpgradingLoseNothing) {
  for (const char* name : {"v2/small-closed", "v2/small-crashed", "v1/small-crashed"}) {
    SCOPED_TRACE(name);
    const string heap = support::fixture(name);
    for_every_failure([&](Trial& trial) {
      write_file(path_, heap);
      EXPECT_TRUE(trial.run([&] { Store(path_, kBusy); }) || trial.struck());
      // The lost epochs' numbers come round again, and must bring nothing back.
      Store(path_, kBusy).queue<int>("uses an epoch").push(1);
      expect_the_sample_at(path_);
    });
  }
}

TEST_P(FailingFiles, ClosingLosesOnlyWhatTheDeviceRefuses) {
  constexpr int kSynced = 100;
  for_every_failure([&](Trial& trial) {
    std::optional<Store> store(std::in_place, path_,
                               Options{.size = kBusy.size, .epoch_length = std::chrono::hours(1)});
    for (int number = 0; number < 2 * kSynced; ++number) {
      store->map<int, int>("map").put(number % 50, number);
      store->queue<int>("queue").push(number);
      if (number + 1 == kSynced) store->sync();
    }
    EXPECT_TRUE(trial.run([&] { store.reset(); }));
    const bool closed = inspect(path_).closed;
    EXPECT_TRUE(closed || (is_on_disk() && trial.struck()));
    store.emplace(path_, kQuiet);
    const int kept = static_cast<int>(store->queue<int>("queue").size());
    EXPECT_TRUE(kept == 2 * kSynced || (!closed && kept == kSynced)) << kept;
    for (int number = kept - 50; number < kept; ++number) {
      EXPECT_EQ((store->map<int, int>("map").get(number % 50)), number);
    }
  });
}

TEST_P(FailingFiles, InspectIsRightOrThrowsAndWritesNothing) {
  const string heap = support::fixture("v2/small-crashed");
  for_every_failure([&](Trial& trial) {
    write_file(path_, heap);
    HeapInfo info;
    if (!trial.run([&] { info = inspect(path_); })) info = inspect(path_);
    std::size_t items = 0;
    for (const HeapInfo::Structure& structure : info.structures) items += structure.items;
    EXPECT_EQ(items, sample::expected_contents().size() + 1);  // and the payload of the user's
    EXPECT_TRUE(read_file(path_) == heap);
  });
}

TEST_P(FailingFiles, SalvageMakesAWholeCopyOrNothing) {
  const string heap = support::fixture("v2/small-closed").replace(0, 8, 8, '\0');
  for_every_failure([&](Trial& trial) {
    write_file(path_, heap);
    const bool copied = trial.run([&] { salvage(path_, copy_); });
    EXPECT_TRUE(copied || trial.struck());
    EXPECT_EQ(files(), copied ? 2 : 1);
    EXPECT_TRUE(read_file(path_) == heap);
    if (!copied) salvage(path_, copy_);
    expect_the_sample_at(copy_);
  });
}

INSTANTIATE_TEST_SUITE_P(Media, FailingFiles, testing::Values("/dev/shm", "/var/tmp"));

TEST(BackgroundThread, PassesOnAFailureAndTriesAgain) {
  detail::BackgroundThread::Progress progress{1};
  bool fails = true;
  const auto work = [&] {
    if (std::exchange(fails, false)) throw std::bad_alloc();
    progress.store(2);
  };
  detail::BackgroundThread thread({}, work, &progress);
  EXPECT_THROW(thread.await(2), std::bad_alloc);
  thread.await(2);
  EXPECT_EQ(progress.load(), 2U);
}

}  // namespace
}  // namespace montage
