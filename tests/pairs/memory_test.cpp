#include <malloc.h>

#include <string>

#include <montage/error.hpp>

#include "pairs/pair_test.hpp"

namespace harness {
namespace {

class Churn : public PairTest {
 protected:
  std::size_t memory_in_use() const {
#if __GLIBC_PREREQ(2, 33)
    const auto dram = mallinfo2();
#else
    const auto dram = mallinfo();
#endif
    return dram.uordblks + dram.hblkhd + subject_->heap_used_bytes();
  }
};

// A descheduled background thread lets garbage pile up for a while, but only a leak grows in every window.
TEST_P(Churn, MemoryStopsGrowing) {
  constexpr std::uint64_t kItems = 200;
  constexpr std::uint64_t kWindow = 4000;
  const std::string value(100, 'v');
  std::string found;
  open();
  std::uint64_t next = 0;
  for (; next < kItems; ++next) add(next, value);
  int steady_windows = 0;
  for (int window = 0; window < 100 && steady_windows < 3; ++window) {
    const std::size_t before = memory_in_use();
    for (const std::uint64_t end = next + kWindow; next < end; ++next) {
      add(next, value);
      ASSERT_TRUE(take(next - kItems, found));
      if (next % 200 == 0) subject_->sync();
    }
    subject_->settle();
    steady_windows = memory_in_use() < before + kWindow * 4 ? steady_windows + 1 : 0;
  }
  EXPECT_EQ(steady_windows, 3);
}

INSTANTIATE_TEST_SUITE_P(, Churn, PairTest::everywhere(), PairTest::name_of);

class FullHeap : public PairTest {};

TEST_P(FullHeap, ThrowsAndStaysUsable) {
  setup_.value_size = 20'000;
  setup_.options.epoch_length = {};
  const std::string value(setup_.value_size, 'v');
  open();
  std::uint64_t count = 0;
  EXPECT_THROW(
      for (; count < setup_.options.size / value.size() + 1; ++count) { add(count, value); }, montage::HeapFull);
  EXPECT_GT(count * value.size(), setup_.options.size / 3);
  EXPECT_EQ(contents().size(), count);

  std::string found;
  for (std::uint64_t number = 0; number < count / 2; ++number) ASSERT_TRUE(take(number, found));
  subject_->sync();
  subject_->settle();
  for (std::uint64_t number = 0; number < count / 4; ++number) add(count + number, value);
  if (traits().guarantee != Guarantee::kNone) open();
  EXPECT_EQ(contents().size(), count - count / 2 + count / 4);
}

INSTANTIATE_TEST_SUITE_P(, FullHeap, PairTest::where([](const Traits& traits) { return traits.has_heap; }),
                         PairTest::name_of);

}  // namespace
}  // namespace harness
