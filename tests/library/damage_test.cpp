#include "library/damage.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <random>
#include <vector>

#include <montage/montage.hpp>
#include <montage/plain_heap.hpp>
#include <montage/store/catalog.hpp>

#include "library/files.hpp"
#include "library/sample.hpp"
#include "support/scratch.hpp"

namespace montage {
namespace {

using support::fixture;
using support::read_file;
using support::write_file;

constexpr std::size_t kMebibyte = std::size_t{1} << 20;

template <class Expected>
void expect_error(const auto& call, const std::string& cause) {
  try {
    call();
    ADD_FAILURE() << "no error about: " << cause;
  } catch (const Expected& error) {
    const std::string message = error.what();
    EXPECT_NE(message.find(cause), std::string::npos) << message;
    EXPECT_NE(message.find("; "), std::string::npos) << "no remedy in: " << message;
    EXPECT_EQ(message.find('\n'), std::string::npos) << message;
  }
}

class Damage : public testing::Test {
 protected:
  // By every way in, including one that would grow the heap and one that would format a device.
  void expect_refused(const std::string& cause) const {
    const std::string before = read_file(path_);
    expect_error<BadHeap>([&] { inspect(path_); }, cause);
    expect_error<BadHeap>([&] { Store{path_}; }, cause);
    expect_error<BadHeap>([&] { Store(path_, {.size = 2 * kMebibyte, .format_device = true}); }, cause);
    EXPECT_TRUE(read_file(path_) == before) << cause;
  }

  void expect_refused(const std::string& bytes, const std::string& cause) const {
    write_file(path_, bytes);
    expect_refused(cause);
  }

  // Where the small fixture's checksummed bytes are, as pairs of offset and length.
  std::vector<std::pair<std::size_t, std::size_t>> metadata() const {
    const detail::HeapImage image(path_);
    const auto offset_of = [&](const void* place) { return static_cast<const std::byte*>(place) - image.base(); };
    std::vector<std::pair<std::size_t, std::size_t>> ranges{{0, sizeof(detail::Identity) + sizeof(detail::Control)},
                                                            {offset_of(image.table()), 8 * image.pages()}};
    for (const auto& [tag, payloads] : detail::survivors_in(image)) {
      for (const void* payload : payloads) {
        const auto& header = detail::PayloadHeader::of(payload);
        ranges.emplace_back(offset_of(&header), tag == detail::Catalog::kTag ? header.block_bytes() : sizeof header);
      }
    }
    return ranges;
  }

  bool nothing_is_left() const { return std::filesystem::is_empty(scratch_.directory()); }

  support::Scratch scratch_;
  std::string path_ = scratch_.file();
};

TEST_F(Damage, AForeignFileIsRefused) {
  expect_refused("a", "not a Montage heap");
  expect_refused(std::string(kMebibyte, 'x'), "not a Montage heap");
  expect_refused(std::string(kMebibyte, '\0'), "not a Montage heap");
}

TEST_F(Damage, AnEmptyFileIsRefused) { expect_refused("", "is empty"); }

TEST_F(Damage, ATruncatedHeapIsRefused) {
  const std::string heap = fixture("v2/small-crashed");
  for (const std::size_t size : {1, 8, 63, 64, 511, 512, 4096, 32'000})
    expect_refused(heap.substr(0, size), "truncated");
}

TEST_F(Damage, ANewerFormatIsRefused) {
  std::string heap = fixture("v2/small-closed");
  heap[offsetof(detail::Identity, version)] = detail::kFormatVersion + 1;
  expect_refused(heap, "newer format");
}

TEST_F(Damage, AnotherSystemsHeapCanBeInspectedButNotOpened) {
  { const detail::PlainHeap closed_at_once(path_, "soft", {.size = kMebibyte}); }
  const std::string before = read_file(path_);
  EXPECT_EQ(inspect(path_).layout, "soft");
  EXPECT_EQ(inspect(path_).epoch, std::nullopt);
  expect_error<BadHeap>([&] { Store{path_}; }, "a heap for soft");
  EXPECT_TRUE(read_file(path_) == before);
}

// The lock belongs to the open file, not to the process. tests/python/test_examples.py tries another process.
TEST_F(Damage, AHeapThatIsOpenIsRefused) {
  const Store store(path_, {.size = kMebibyte});
  expect_refused("already open");
}

TEST_F(Damage, WhatIsNotAFileIsRefused) {
  ASSERT_EQ(mkfifo(path_.c_str(), 0600), 0);
  for (const std::string& path : {path_, scratch_.directory()}) {
    expect_error<BadHeap>([&] { Store{path}; }, "not a file");
    expect_error<BadHeap>([&] { inspect(path); }, "not a file");
  }
}

TEST_F(Damage, AnyChangedByteOfMetadataIsRefused) {
  const std::string heap = fixture("v2/small-crashed");
  write_file(path_, heap);
  std::mt19937 random(1);
  for (const auto& [start, length] : metadata()) {
    for (std::size_t offset = start; offset < start + length; ++offset) {
      std::string changed = heap;
      changed[offset] = static_cast<char>(changed[offset] ^ (1 + random() % 255));
      write_file(path_, changed);
      EXPECT_FALSE(damage::try_inspecting(path_)) << offset;
      EXPECT_FALSE(damage::try_opening(path_, offset % 2 * kMebibyte)) << offset;
    }
  }
}

TEST_F(Damage, NoDamageBreaksOpeningInspectingOrSalvaging) {
  constexpr unsigned kCases = 3000;
  unsigned accepted = 0;
  for (unsigned seed = 0; seed < kCases; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    std::vector<std::uint8_t> script(9 + 8 * (seed % 4));
    std::ranges::generate(script, random);
    const std::string heap = damage::damaged_heap(script);
    write_file(path_, heap);
    const bool sound = damage::try_inspecting(path_);
    if (seed % 5 == 0) damage::try_salvaging(path_);
    ASSERT_TRUE(read_file(path_) == heap);
    ASSERT_TRUE(damage::try_opening(path_, seed % 3 == 0 ? 40'000 : 0) || !sound);
    accepted += sound ? 1 : 0;
  }
  EXPECT_GT(accepted, kCases / 10);
  EXPECT_LT(accepted, kCases - kCases / 10);
}

TEST_F(Damage, ADamagedStructureIsRefusedEveryTimeAndTheOthersOpen) {
  std::string heap = fixture("v2/small-closed");
  ++heap.at(heap.find(sample::key(7) + sample::text(7)) - 8);  // the key's length
  write_file(path_, heap);
  Store store(path_);
  for (int attempt = 0; attempt < 2; ++attempt) {
    expect_error<BadHeap>([&] { store.map<std::string, std::string>("texts"); }, "damaged");
  }
  EXPECT_EQ(store.queue<std::string>("log").size(), 6U);
}

TEST_F(Damage, AFailedCreationLeavesNothing) {
  expect_error<Error>([&] { Store(path_, {.size = 100}); }, "too small");
  expect_error<Error>([&] { Store(path_, {.size = std::size_t{8} << 40}); }, "cannot reserve");
  expect_error<Error>([&] { Store(path_, {.max_threads = 0}); }, "max_threads");
  expect_error<Error>([&] { Store(path_ + "/heap", {.size = kMebibyte}); }, "create the directory");
  expect_error<Error>([&] { Store(path_ + std::string(300, 'x'), {.size = kMebibyte}); }, "too long");
  expect_error<Error>([&] { inspect(path_); }, "No such file");
  EXPECT_TRUE(nothing_is_left());
}

TEST_F(Damage, ALimitOnFileSizeIsAnErrorAndChangesNothing) {
  const std::string heap = fixture("v2/small-closed");
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit tight{kMebibyte, usual.rlim_max};
  setrlimit(RLIMIT_FSIZE, &tight);
  expect_error<Error>([&] { Store(path_, {.size = 2 * kMebibyte}); }, "too large");
  EXPECT_TRUE(nothing_is_left());
  write_file(path_, heap);
  expect_error<Error>([&] { Store(path_, {.size = 2 * kMebibyte}); }, "too large");
  EXPECT_TRUE(read_file(path_) == heap);
  setrlimit(RLIMIT_FSIZE, &usual);
}

TEST_F(Damage, ANewHeapIsPrivateAndAnOldOneKeepsItsMode) {
  using std::filesystem::perms;
  const mode_t usual = umask(0);
  { const Store closed_at_once(path_, {.size = kMebibyte}); }
  umask(usual);
  EXPECT_EQ(std::filesystem::status(path_).permissions(), perms{0600});
  std::filesystem::permissions(path_, perms{0660});
  { const Store closed_at_once(path_, {.size = 2 * kMebibyte}); }
  EXPECT_EQ(std::filesystem::status(path_).permissions(), perms{0660});
}

// Or a store into the hole would end in SIGBUS once the file system is full.
TEST_F(Damage, ASparseCopyGetsItsSpaceOnOpening) {
  write_file(path_, fixture("v2/large-closed"));
  const int file = open(path_.c_str(), O_RDWR);
  ASSERT_EQ(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, kMebibyte / 2, kMebibyte / 4), 0);
  const Store store(path_);
  struct stat status {};
  fstat(file, &status);
  close(file);
  EXPECT_GE(status.st_blocks * 512, status.st_size);
}

}  // namespace
}  // namespace montage
