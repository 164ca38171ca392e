#include <gtest/gtest.h>

#include <array>
#include <chrono>
#include <numeric>
#include <string>

#include <montage/heap/fill.hpp>
#include <montage/machine/machine.hpp>

namespace montage::machine {
namespace {

struct alignas(kLineSize) Lines {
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
