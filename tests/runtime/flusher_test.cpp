#include <gtest/gtest.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <numeric>
#include <random>
#include <set>
#include <string>
#include <vector>

#include <montage/heap/fill.hpp>
#include <montage/machine/machine.hpp>

namespace montage::machine {
namespace {

struct alignas(kMediaBlockSize) Lines {
  std::array<std::byte, 32 * kLineSize> bytes{};
};

TEST(Flusher, WritesBackExactlyTheLinesThatARangeTouches) {
  struct Case {
    std::size_t offset, bytes, lines;
  };
  Lines memory;
  // Every instruction that this processor has: each implies those after it.
  for (auto instruction = static_cast<int>(best_flush_instruction());
       instruction <= static_cast<int>(FlushInstruction::kClflush); ++instruction) {
    for (const Case range : {Case{0, 0, 0}, {5, 0, 0}, {0, 1, 1}, {0, 64, 1}, {0, 65, 2}, {63, 2, 2}, {8, 1080, 17}}) {
      Flusher flusher(static_cast<FlushInstruction>(instruction), {});
      flusher.write_back("test", &memory.bytes.at(range.offset), range.bytes);
      flusher.fence("test");
      EXPECT_EQ(flusher.counts().lines, range.lines) << range.offset << "+" << range.bytes;
      EXPECT_EQ(flusher.counts().fences, 1);
    }
  }
}

TEST(Flusher, FillsABlockAtAnyOffsetAndLengthAndAccountsForEveryLine) {
  std::string value(1100, '\0');
  std::iota(value.begin(), value.end(), '\1');
  for (const std::size_t offset : {0, 8, 40, 63, 64}) {
    for (const std::size_t length : {0, 1, 255, 256, 257, 1024, 1100}) {
      Lines memory;
      Flusher flusher(Medium::kVolatileMemory, {});
      std::byte* start = memory.bytes.data();
      const std::byte* cached_end = detail::fill_end_of_block(flusher, start + offset, {value.data(), length});
      flusher.write_back("test", start, static_cast<std::size_t>(cached_end - start));
      flusher.fence("test");
      EXPECT_EQ(std::string(reinterpret_cast<char*>(start + offset), length), value.substr(0, length));
      EXPECT_EQ(flusher.counts().lines, lines_for(offset + length));
    }
  }
}

TEST(Flusher, OnADiskCopiesAndCountsNothing) {
  Lines from;
  Lines to;
  from.bytes.fill(std::byte{7});
  Flusher flusher(Medium::kDisk, {});
  flusher.stream("test", &to, &from, 32);
  flusher.write_back("test", &to, sizeof to);
  flusher.fence("test");
  EXPECT_EQ(to.bytes, from.bytes);
  EXPECT_EQ(flusher.counts().lines + flusher.counts().fences, 0);
}

TEST(Flusher, CountsAMediaBlockOnceBetweenTwoFences) {
  const Lines from;
  Lines memory;
  Flusher unasked(Medium::kVolatileMemory, {});
  unasked.write_back("test", &memory.bytes[192], 8);
  EXPECT_EQ(unasked.counts().media_blocks, 0);
  Flusher flusher(Medium::kVolatileMemory, {.count_media_blocks = true});
  flusher.write_back("test", &memory.bytes[192], 8);
  EXPECT_EQ(flusher.counts().media_blocks, 1);
  flusher.stream("test", &memory.bytes[256], &from, 16);
  EXPECT_EQ(flusher.counts().media_blocks, 5);
  flusher.write_back("test", &memory.bytes[0], 8);
  flusher.write_back("test", &memory.bytes[700], 8);
  flusher.write_back("test", &memory.bytes[1800], 0);
  flusher.stream("test", &memory.bytes[1792], &from, 0);
  EXPECT_EQ(flusher.counts().media_blocks, 5);
  flusher.fence("test");
  flusher.write_back("test", &memory.bytes[255], 2);
  EXPECT_EQ(flusher.counts().media_blocks, 7);
}

TEST(Flusher, CountsNoMediaBlockForALineThatWasOnlyRead) {
  Lines memory;
  Flusher flusher(Medium::kVolatileMemory, {.count_media_blocks = true});
  flusher.write_back_seen("test", &memory, 2 * kLineSize);
  EXPECT_EQ(flusher.counts().lines, 2);
  EXPECT_EQ(flusher.counts().media_blocks, 0);
  flusher.write_back("test", &memory, 8);
  EXPECT_EQ(flusher.counts().media_blocks, 1);
}

TEST(BlockCounter, AgreesWithASetOfBlocks) {
  const std::vector<std::byte> memory((BlockCounter::kMostRegions - 1) * BlockCounter::kRegionSize);
  std::mt19937_64 random(1);
  BlockCounter counter;
  for (int round = 0; round < 200; ++round, counter.forget()) {
    std::set<std::uintptr_t> blocks;
    std::size_t counted = 0;
    for (std::size_t ranges = random() % 300; ranges != 0; --ranges) {
      const std::size_t bytes = 1 + random() % (std::size_t{1} << random() % 17);
      const std::byte* start = &memory[random() % (memory.size() - bytes)];
      counted += counter.add(start, bytes);
      const auto address = reinterpret_cast<std::uintptr_t>(start);
      for (auto block = address / kMediaBlockSize; block * kMediaBlockSize < address + bytes; ++block) {
        blocks.insert(block);
      }
      ASSERT_EQ(counted, blocks.size());
    }
  }
}

TEST(BlockCounter, StartsAfreshAfterTooManyRegions) {
  const std::vector<std::byte> memory(1000 * BlockCounter::kRegionSize);
  const std::byte* start = &memory[-reinterpret_cast<std::uintptr_t>(memory.data()) % kMediaBlockSize];
  BlockCounter counter;
  EXPECT_EQ(counter.add(start, 60'000 * kMediaBlockSize), 60'000);
  EXPECT_EQ(counter.add(start, 1), 1);
}

TEST(BlockCounter, ForgetsHoweverManyFencesPass) {
  const Lines memory;
  BlockCounter counter;
  for (const std::size_t fences : {(1U << 21) - 1, 1U << 21, 1U}) {  // its rounds wrap after so many
    EXPECT_EQ(counter.add(&memory, 1), 1);
    EXPECT_EQ(counter.add(&memory, 1), 0);
    for (std::size_t fence = 0; fence < fences; ++fence) counter.forget();
  }
}

TEST(Flusher, WithDurableCachesOnlyCopiesAndFences) {
  Lines from;
  Lines to;
  from.bytes.fill(std::byte{7});
  Flusher flusher(Medium::kPersistentMemory, {.durable_caches = true, .count_media_blocks = true});
  flusher.stream("test", &to, &from, 32);
  flusher.write_back("test", &to, sizeof to);
  flusher.fence("test");
  EXPECT_EQ(to.bytes, from.bytes);
  EXPECT_EQ(flusher.counts().lines + flusher.counts().media_blocks, 0);
  EXPECT_EQ(flusher.counts().fences, 1);
}

// A lower bound only, which load on the machine cannot break.
TEST(Flusher, ASlowerMediumWaitsForTheFenceAndEachLine) {
  using std::chrono::milliseconds;
  Lines memory;
  Flusher flusher(Medium::kVolatileMemory, {.fence_delay = milliseconds(4), .line_delay = milliseconds(2)});
  const auto start = std::chrono::steady_clock::now();
  flusher.write_back("test", &memory, 3 * kLineSize);
  flusher.fence("test");
  EXPECT_GT(std::chrono::steady_clock::now() - start, milliseconds(7));
}

}  // namespace
}  // namespace montage::machine
