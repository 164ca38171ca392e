#include <gtest/gtest.h>

#include <filesystem>
#include <string>

#include <montage/error.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/mappings.hpp>
#include <montage/store.hpp>

#include "support/scratch.hpp"

namespace montage::machine {
namespace {

constexpr std::size_t kSize = std::size_t{1} << 20;

std::string complaint_of(const std::string& path, const Options& options) {
  try {
    const Store store(path, options);
  } catch (const Error& error) {
    return error.what();
  }
  return "no complaint";
}

TEST(Platform, ALinkThatLeadsNowhereIsNamedAndLeftAlone) {
  const support::Scratch scratch;
  for (const std::string target : {"new.heap", "unmounted/old.heap"}) {
    std::filesystem::create_symlink(target, scratch.file("link"));
    const std::string complaint = complaint_of(scratch.file("link"), {.size = kSize});
    EXPECT_NE(complaint.find("link that leads nowhere: " + target), std::string::npos) << complaint;
    EXPECT_FALSE(std::filesystem::exists(scratch.file(target)));
    EXPECT_TRUE(std::filesystem::remove(scratch.file("link")));
  }
}

TEST(Platform, ALinkOnTheWayToTheHeapIsNamedToo) {
  const support::Scratch scratch;
  std::filesystem::create_symlink("unmounted", scratch.file("link"));
  for (const bool temporary : {false, true}) {
    const std::string complaint = complaint_of(scratch.file("link/heap"), {.size = kSize, .temporary = temporary});
    EXPECT_NE(complaint.find("link that leads nowhere: unmounted"), std::string::npos) << complaint;
  }
}

TEST(Platform, AMissingNodeIsRefusedAndLeavesNoFile) {
  const support::Scratch scratch;
  for (const unsigned node : {1023U, 1024U, ~0U}) {
    const std::string complaint = complaint_of(scratch.file(), {.size = kSize, .numa_node = node});
    EXPECT_NE(complaint.find("on NUMA node " + std::to_string(node)), std::string::npos) << complaint;
    EXPECT_TRUE(std::filesystem::is_empty(scratch.directory()));
  }
}

TEST(Platform, ADiskHasNoNodeAndOwesNothingToTheCaches) {
  const support::Scratch scratch("/var/tmp");
  if (medium_at(scratch.directory()) != Medium::kDisk) GTEST_SKIP() << "/var/tmp is not on a disk";
  EXPECT_NE(complaint_of(scratch.file(), {.size = kSize, .numa_node = 0}).find("not on tmpfs"), std::string::npos);
  EXPECT_EQ(Store(scratch.file(), {.size = kSize, .durable_caches = true}).survives(), Survives::kPowerLoss);
}

TEST(Platform, DurableCachesDoNotMakeTmpfsSurvivePowerLoss) {
  support::Scratch scratch;
  const std::string large(3000, 'x');
  Store store(scratch.file(), {.size = kSize, .durable_caches = true});
  EXPECT_EQ(store.survives(), Survives::kProcessCrash);
  store.map<int, std::string>("map").put(1, large);
  store.sync();
  Store recovered(scratch.crash_image());
  EXPECT_EQ((recovered.map<int, std::string>("map").get(1)), large);
}

TEST(Platform, FindsTheMappingsOfOneFile) {
  const support::Scratch scratch;
  const HeapFile file(scratch.directory(), HeapFile::Mode::kTemporary, kSize);
  const HeapFile other(scratch.directory(), HeapFile::Mode::kTemporary, kSize);
  const auto mappings = mappings_of(file.path());
  ASSERT_EQ(mappings.size(), 1U);
  EXPECT_EQ(mappings[0].data(), file.data());
  EXPECT_EQ(mappings[0].size(), kSize);
}

}  // namespace
}  // namespace montage::machine
