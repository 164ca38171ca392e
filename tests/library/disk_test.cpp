// Counts of what is read and written, on the file system of the build folder.
#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <filesystem>
#include <optional>

#include <montage/montage.hpp>

#include "library/files.hpp"
#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace {

std::atomic<int> device_error = 0;

}  // namespace

// Stands in for the C library's, so that a device can fail.
extern "C" int msync(void* start, std::size_t bytes, int flags) {  // NOLINT(readability-inconsistent-declaration-*)
  if (device_error == 0) return static_cast<int>(syscall(SYS_msync, start, bytes, flags));
  errno = device_error;
  return -1;
}

namespace montage {
namespace {

using std::string;

constexpr std::size_t kKibibyte = 1024;
constexpr std::size_t kMebibyte = 1024 * kKibibyte;
constexpr Options kOptions{.size = 16 * kMebibyte, .epoch_length = {}};

struct Traffic {
  static Traffic of(const auto& work) {
    rusage before{};
    rusage after{};
    getrusage(RUSAGE_SELF, &before);
    work();
    getrusage(RUSAGE_SELF, &after);
    return {512 * static_cast<std::size_t>(after.ru_inblock - before.ru_inblock),
            512 * static_cast<std::size_t>(after.ru_oublock - before.ru_oublock), after.ru_majflt - before.ru_majflt};
  }

  std::size_t read;
  std::size_t written;
  long waits;  // for one page
};

class Disk : public testing::Test {
 protected:
  ~Disk() override { device_error = 0; }

  void SetUp() override {
    if (machine::medium_at(scratch_.directory()) != machine::Medium::kDisk) GTEST_SKIP() << "not built on a disk";
  }

  static auto items(Store& store) { return store.map<std::size_t, string>("items"); }

  void fill(std::size_t count, std::size_t value_size) const {
    Store store(path_, kOptions);
    for (std::size_t key = 0; key < count; ++key) items(store).put(key, string(value_size, 'v'));
  }

  void reopen() const {
    Store store(path_, kOptions);
    items(store);
  }

  void evict() const {
    const int file = open(path_.c_str(), O_RDONLY);
    fsync(file);
    posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    close(file);
  }

  // The heap stays as a killed process leaves it, since closing fails.
  static void crash(std::optional<Store>& store) {
    device_error = EIO;
    items(*store).put(0, "lost");
    store.reset();
    device_error = 0;
  }

  support::Scratch scratch_{MONTAGE_FIXTURES};
  string path_ = scratch_.file();
};

// Some file systems keep no such counts, or cache elsewhere.
class CountedDisk : public Disk {
 protected:
  void SetUp() override {
    Disk::SetUp();
    if (IsSkipped()) return;
    const std::size_t written = Traffic::of([&] { support::write_file(path_, string(kMebibyte, 'x')); }).written;
    evict();
    const std::size_t read = Traffic::of([&] { support::read_file(path_); }).read;
    std::filesystem::remove(path_);
    if (written < kMebibyte || read < kMebibyte) GTEST_SKIP() << "this file system does not count its traffic";
  }
};

TEST_F(CountedDisk, AColdOpeningOrInspectionReadsAheadAndOnlyWhatIsUsed) {
  fill(8000, 1000);
  for (const bool inspecting : {false, true}) {
    evict();
    const Traffic cold = Traffic::of([&] { inspecting ? void(inspect(path_)) : reopen(); });
    EXPECT_LT(cold.waits, 200);  // of 2125 pages
    EXPECT_LT(cold.read, 12 * kMebibyte);
  }
}

TEST_F(CountedDisk, OpeningDoesNotReadLargeValues) {
  fill(20, 500'000);
  evict();
  EXPECT_LT(Traffic::of([&] { reopen(); }).read, 2 * kMebibyte);
  Store store(path_, kOptions);
  EXPECT_LT(Traffic::of([&] { EXPECT_EQ(items(store).get(7), string(500'000, 'v')); }).waits, 30);
}

TEST_F(CountedDisk, ReopeningAfterACrashWritesOnlyWhatItUndoes) {
  fill(8000, 1000);
  std::optional<Store> store(std::in_place, path_, kOptions);
  for (std::size_t key = 0; key < 8000; key += 2) items(*store).remove(key);
  store->sync();
  crash(store);
  EXPECT_LT(Traffic::of([&] { store.emplace(path_, kOptions); }).written, kMebibyte / 2);

  for (std::size_t key = 1; key < 8000; key += 2) items(*store).put(key, string(1000, 'w'));
  crash(store);
  store.emplace(path_, kOptions);
  crash(store);
  EXPECT_LT(Traffic::of([&] { store.emplace(path_, kOptions); }).written, kMebibyte / 2) << "undone twice";
  EXPECT_EQ(items(*store).size(), 4000U);
  EXPECT_EQ(items(*store).get(1), string(1000, 'v'));
}

TEST_F(CountedDisk, ABackupDoesNotMakeUpdatesWriteMore) {
  fill(8000, 1000);
  evict();
  support::read_file(path_);
  Store store(path_, kOptions);
  const Traffic traffic = Traffic::of([&] {
    for (std::size_t key = 0; key < 8000; key += 400, store.sync()) items(store).remove(key);
  });
  EXPECT_LT(traffic.written / 20, 64 * kKibibyte);
}

TEST_F(Disk, NoMoreThanTheBacklogLimitIsLost) {
  constexpr std::size_t kThreads = 3;
  constexpr std::size_t kEach = 1000;
  constexpr std::size_t kBlock = 1088;
  Store store(path_, {.size = kOptions.size, .epoch_length = std::chrono::hours(1), .backlog_limit = 200 * kBlock});
  const auto queue = store.queue<string>("queue");
  support::run_threads(kThreads, [&](unsigned thread) {
    for (std::size_t step = 0; step < kEach; ++step) {
      const string value(1000, 'v');
      step % 2 == 0 ? queue.push(value) : void(items(store).put(thread * kEach + step, value));
    }
  });
  const HeapInfo crashed = inspect(scratch_.crash_image());
  EXPECT_GE(crashed.structures.at(0).items + crashed.structures.at(1).items, kThreads * kEach - 200 - kThreads);
  EXPECT_LE(crashed.epoch, kThreads * kEach / 20) << "it syncs far too often";
}

TEST_F(Disk, TransactionsAndUpdatesCountTowardsTheBacklogLimit) {
  for (const bool transacts : {false, true}) {
    const string name = transacts ? "transacted" : "updated";
    Store store(
        scratch_.file(name),
        {.size = kOptions.size, .epoch_length = std::chrono::hours(1), .backlog_limit = 100 * std::size_t{1088}});
    const auto map = items(store);
    const string value(1000, 'v');
    for (std::size_t key = 0; key < 1000; key += 2) {
      if (transacts) store.transact([&](Transaction& tx) { tx.put(map, key, value), tx.put(map, key + 1, value); });
      for (std::size_t its = key; !transacts && its < key + 2; ++its)
        map.update(its, [&](const auto&) { return std::optional(value); });
    }
    EXPECT_GE(inspect(scratch_.crash_image(name)).structures.at(0).items, 1000U - 100 - 2);
  }
}

TEST_F(Disk, WithoutBackgroundEpochsOnlySyncMakesUpdatesDurable) {
  Store store(path_, {.size = kOptions.size, .epoch_length = {}, .backlog_limit = 1});
  for (std::size_t key = 0; key < 10; ++key) items(store).put(key, "value");
  EXPECT_TRUE(inspect(scratch_.crash_image()).structures.empty());
}

TEST_F(Disk, AFailedWriteNamesItsCauseAndStopsUpdatesAtTheLimit) {
  for (const auto& [error, remedy] : {std::pair(ENOSPC, "free some space"), std::pair(EDQUOT, "free some space"),
                                      std::pair(EIO, "check the device")}) {
    Store store(path_, {.size = kOptions.size, .epoch_length = std::chrono::hours(1), .backlog_limit = 2 * kKibibyte});
    EXPECT_EQ(items(store).size(), 0U);
    store.sync();
    device_error = error;
    try {
      for (std::size_t key = 0; key < 100; ++key) items(store).put(key, "value");
      ADD_FAILURE() << "no error";
    } catch (const WriteFailed& failure) {
      EXPECT_NE(string(failure.what()).find(std::generic_category().message(error)), string::npos) << failure.what();
      EXPECT_NE(string(failure.what()).find(remedy), string::npos) << failure.what();
    }
    device_error = 0;
    EXPECT_EQ(items(store).size(), 16U);
    EXPECT_THROW(store.sync(), WriteFailed);
  }
}

// A page beyond the file's end fails just as one that the device cannot read.
TEST_F(Disk, APageThatCannotBeReadIsAnErrorAndNoSignal) {
  fill(1, 1);
  const machine::HeapFile file(path_, machine::HeapFile::Mode::kRead);
  if (madvise(file.data(), 1, 22) != 0) GTEST_SKIP() << "Linux before 5.14 cannot tell";
  std::filesystem::resize_file(path_, kMebibyte);
  EXPECT_NO_THROW(file.fetch(file.data(), kMebibyte));
  EXPECT_THROW(file.fetch(file.data(), 2 * kMebibyte), BadHeap);
}

}  // namespace
}  // namespace montage
