#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <random>
#include <vector>

#include <montage/error.hpp>
#include <montage/heap/packing.hpp>
#include <montage/plain_heap.hpp>

#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace montage::detail {
namespace {

TEST(SizeClasses, FitEverySizeAndWasteAtMostAnEighth) {
  for (SizeClass size_class = 0; size_class < kSizeClasses; ++size_class) {
    const std::size_t size = block_size_of(size_class);
    EXPECT_EQ(size_class_of(size), size_class);
    EXPECT_EQ(size_class_of(size + 1), size_class + 1);
    EXPECT_LE(block_size_of(size_class + 1) - size, std::max(machine::kLineSize, size / 8));
  }
  EXPECT_EQ(block_size_of(size_class_of(0)), 64);
  EXPECT_EQ(block_size_of(size_class_of(1088)), 1088);
}

TEST(SealedWord, SeesDamageToAnyOneByte) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 20; ++round) {
    const std::uint64_t value = random() & SealedWord::kMax;
    for (std::size_t byte = 0; byte < sizeof(SealedWord); ++byte) {
      for (unsigned damage = 0; damage < 256; ++damage) {
        SealedWord word;
        word.store(value);
        reinterpret_cast<unsigned char*>(&word)[byte] ^= damage;
        ASSERT_EQ(word.verified(), damage == 0 ? std::optional(value) : std::nullopt);
      }
    }
  }
}

TEST(SealedWord, IsBlankWithoutBeingZeros) {
  SealedWord word;
  word.store(0);
  EXPECT_EQ(word.verified(1), 0U);
  EXPECT_EQ(word.verified(2), std::nullopt);
  for (std::size_t byte = 0; byte < sizeof(SealedWord); ++byte) {
    for (unsigned damage = 0; damage < 256; ++damage) {
      word.blank();
      reinterpret_cast<unsigned char*>(&word)[byte] ^= damage;
      ASSERT_EQ(word.verified(2), damage == 0 ? std::optional(0U) : std::nullopt);
    }
  }
}

TEST(PageSet, FindsRunsAcrossWordsAndLeavesNothingWhenItFails) {
  PageSet set(200);
  EXPECT_EQ(set.add_any(60), 0U);
  EXPECT_EQ(set.add_any(130), 60U);
  EXPECT_EQ(set.add_any(11), std::nullopt);
  set.remove(10, 100);
  EXPECT_FALSE(set.try_add(20, 91));
  EXPECT_EQ(set.size(), 90);
  EXPECT_EQ(set.add_any(100), 10U);
  EXPECT_EQ(set.add_any(10), 190U);
  int removed = 0;
  set.remove_all([&](auto) { ++removed; });
  EXPECT_EQ(removed, 200);
  EXPECT_EQ(set.size(), 0);
}

// Slabs of three sizes, with gaps between them.
Occupancy random_occupancy(std::mt19937& random, bool with_pins) {
  Occupancy heap{2000, kPageSize, {}};
  const unsigned most_percent = 1 + random() % 100;
  const unsigned gaps = random() % 3;
  for (std::size_t page = 1; page < heap.pages - 100;) {
    const SlabShape shape = std::array<SlabShape, 3>{{{0, 64}, {16, 64}, {72, 3}}}[random() % 3];
    const unsigned taken = 1 + random() % shape.blocks * most_percent / 100;
    if (random() % 4 >= gaps) {
      heap.slabs.push_back({static_cast<PageNumber>(page), shape, taken, with_pins && random() % 10 == 0});
    }
    page += shape.pages(kPageSize);
  }
  return heap;
}

std::map<SizeClass, std::size_t> blocks_by_class(const Occupancy& heap) {
  std::map<SizeClass, std::size_t> blocks;
  std::size_t end = 1;
  for (const Occupancy::Entry& slab : heap.slabs) {
    EXPECT_GE(slab.page, end);
    EXPECT_LE(slab.taken, slab.shape.blocks);
    end = slab.page + slab.shape.pages(heap.page_size);
    blocks[slab.shape.size_class] += slab.taken;
  }
  EXPECT_LE(end, heap.pages);
  return blocks;
}

TEST(Packing, KeepsEveryBlockAndEveryPinnedSlab) {
  std::mt19937 random(1);
  for (int heap = 0; heap < 200; ++heap) {
    const Occupancy before = random_occupancy(random, true);
    const Packing packing(before);
    ASSERT_EQ(blocks_by_class(packing.after), blocks_by_class(before));
    for (const Occupancy::Entry& slab : before.slabs) {
      const bool emptied = std::ranges::binary_search(packing.sources, slab.page);
      ASSERT_FALSE(emptied && slab.pinned);
      ASSERT_EQ(std::ranges::count(packing.after.slabs, slab.page, &Occupancy::Entry::page), emptied ? 0 : 1);
    }
  }
}

TEST(Packing, LeavesTheFreePagesTogetherWithinItsRounds) {
  std::mt19937 random(2);
  for (int count = 0; count < 200; ++count) {
    Occupancy heap = random_occupancy(random, false);
    std::size_t bytes = 0;
    for (const Occupancy::Entry& slab : heap.slabs) bytes += slab.taken * slab.shape.block_size();
    for (int round = 0; round < Packing::kRounds; ++round) heap = Packing(heap).after;
    ASSERT_LT(heap.slabs.back().page, bytes / kPageSize * 5 / 4 + 50);
  }
}

class Allocator : public testing::Test {
 protected:
  Allocator() { heap_.heap().finish_recovery(); }

  // Allocates until the heap is full.
  static std::vector<void*> exhaust(const PlainHeap::Access& access, std::size_t bytes) {
    std::vector<void*> blocks;
    try {
      while (true) std::memset(blocks.emplace_back(access.allocate(bytes)), 0xff, bytes);
    } catch (const HeapFull&) {
      return blocks;
    }
  }

  static constexpr std::size_t kSize = std::size_t{8} << 20;
  support::Scratch scratch_;
  PlainHeap heap_{scratch_.file(), "test", {.size = kSize}};
};

TEST_F(Allocator, WritesNothingBackOnItsFastPath) {
  const PlainHeap::Access access(heap_);
  access.free(access.allocate(1088), 1088);
  const machine::FlushCounts before = heap_.heap().flush_counts();
  for (int round = 0; round < 1000; ++round) access.free(access.allocate(1088), 1088);
  EXPECT_EQ(heap_.heap().flush_counts().lines, before.lines);
  EXPECT_EQ(heap_.heap().flush_counts().fences, before.fences);
}

TEST_F(Allocator, GivesNearlyAllOfTheHeapToEachSizeInTurn) {
  const PlainHeap::Access access(heap_);
  for (const std::size_t bytes : {1088, 64, 1 << 20, 5000, 200}) {
    const std::vector<void*> blocks = exhaust(access, bytes);
    EXPECT_GT(blocks.size() * block_size_of(size_class_of(bytes)), kSize * 85 / 100) << bytes;
    for (void* block : blocks) access.free(block, bytes);
  }
  EXPECT_TRUE(heap_.heap().allocated_blocks().empty());
}

TEST_F(Allocator, ClearsTheFirstWordOfBlocksThatChangeSize) {
  const PlainHeap::Access access(heap_);
  for (void* block : exhaust(access, 4096)) access.free(block, 4096);
  for (int count = 0; count < 1000; ++count) ASSERT_EQ(*static_cast<std::uint64_t*>(access.allocate(320)), 0);
}

TEST_F(Allocator, GivesBlocksFromAChosenPlaceAndStillFindsTheRest) {
  SlabPool& pool = heap_.heap().pool();
  machine::Flusher flusher(machine::Medium::kVolatileMemory, {});
  constexpr SlabShape kShape{size_class_of(1088), 3};
  ASSERT_TRUE(pool.try_add_slab(100, kShape, flusher));
  EXPECT_FALSE(pool.try_add_slab(100, kShape, flusher));
  EXPECT_EQ(pool.try_take_from(100, size_class_of(64)), nullptr);
  MappedVector<void*> chosen;
  while (void* block = pool.try_take_from(100, kShape.size_class)) chosen.push_back(block);
  ASSERT_EQ(chosen.size(), 3);
  EXPECT_EQ(pool.slab_of(chosen.back()), 100);
  pool.give(chosen);  // to a slab that never left its stack
  MappedVector<void*> taken;
  pool.take(kShape.size_class, taken, flusher);
  EXPECT_TRUE(std::ranges::is_permutation(taken, chosen));
  pool.take(kShape.size_class, taken, flusher);
  EXPECT_NE(pool.slab_of(taken.back()), 100);
}

TEST_F(Allocator, RefusesMoreThanTheHeapHolds) {
  const PlainHeap::Access access(heap_);
  EXPECT_THROW(access.allocate(kSize), HeapFull);
  EXPECT_THROW(access.allocate(std::size_t{1} << 60), HeapFull);
  EXPECT_NE(access.allocate(0), nullptr);
}

TEST_F(Allocator, TakesBackWhatDepartedThreadsHeld) {
  { const PlainHeap::Access takes_the_first_slot(heap_); }
  std::size_t count = 0;
  support::run_threads(1, [&](unsigned) {
    const std::vector<void*> blocks = exhaust(PlainHeap::Access(heap_), 1088);
    const PlainHeap::Access other(heap_);
    for (void* block : blocks) other.retire(block, 1088);
    count = blocks.size();
  });
  // The first try is itself in the way of the last era that the blocks must wait for.
  const std::size_t first = exhaust(PlainHeap::Access(heap_), 1088).size();
  EXPECT_EQ(first + exhaust(PlainHeap::Access(heap_), 1088).size(), count);
}

TEST_F(Allocator, NeverGivesOneBlockToTwoThreads) {
  support::run_threads(5, [&](unsigned thread) {
    std::mt19937 random(thread);
    std::vector<std::string_view> held;
    for (int step = 0; step < 20'000 || !held.empty(); ++step) {
      const PlainHeap::Access access(heap_);
      if (step < 20'000 && step / 1000 % 2 == 0) {
        const std::size_t bytes = 1 + random() % 500;
        held.emplace_back(static_cast<char*>(std::memset(access.allocate(bytes), 'a' + thread, bytes)), bytes);
      } else {
        std::swap(held[random() % held.size()], held.back());
        ASSERT_EQ(held.back().find_first_not_of(static_cast<char>('a' + thread)), std::string_view::npos);
        access.free(held.back().data(), held.back().size());
        held.pop_back();
      }
    }
  });
  EXPECT_TRUE(heap_.heap().allocated_blocks().empty());
}

}  // namespace
}  // namespace montage::detail
