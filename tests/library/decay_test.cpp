// Damage as devices and unfinished copies do it. Reading gives the right data or BadHeap, and salvage all that is left.
#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <optional>
#include <random>
#include <vector>

#include <montage/montage.hpp>
#include <montage/plain_heap.hpp>
#include <montage/store/catalog.hpp>

#include "library/contents.hpp"
#include "library/files.hpp"
#include "support/scratch.hpp"

namespace montage {
namespace {

using sample::Contents;
using std::string;
using support::read_file;
using support::write_file;

constexpr Options kQuiet{.epoch_length = {}, .max_threads = 2};

class Wrecked : public testing::Test {
 protected:
  // Nothing if the heap is refused.
  static std::optional<Contents> contents_at(const string& path) {
    try {
      Store store(path, kQuiet);
      return sample::contents_of(store);
    } catch (const BadHeap&) {
      return std::nullopt;
    }
  }

  std::vector<Loss> salvage_afresh() const {
    std::filesystem::remove(rescued_);
    return salvage(path_, rescued_);
  }

  support::Scratch scratch_;
  string path_ = scratch_.file();
  string rescued_ = scratch_.file("rescued");
};

class Decay : public Wrecked, public testing::WithParamInterface<const char*> {
 protected:
  struct Block {
    std::size_t offset;
    std::size_t bytes;
    std::uint16_t tag;
  };

  // A heap of format 1 is upgraded first.
  Decay() {
    write_file(path_, support::fixture(GetParam()));
    if (inspect(path_).format_version == 1) Store(path_, kQuiet).sync();
    heap_ = read_file(path_);
    const detail::HeapImage image(path_);
    crashed_ = !image.was_closed();
    table_ = image.pages() * image.page_size();
    for (const auto& [tag, payloads] : detail::survivors_in(image)) {
      for (const void* payload : payloads) {
        const auto& header = detail::PayloadHeader::of(payload);
        const auto offset = static_cast<std::size_t>(reinterpret_cast<const std::byte*>(&header) - image.base());
        blocks_.push_back({offset, header.block_bytes(), tag});
      }
    }
    const detail::Slab& last = image.slabs().back();
    used_ = static_cast<std::size_t>(last.block(last.shape.blocks) - image.base());
  }

  void expect_found_or_harmless(const string& damaged) {
    write_file(path_, damaged);
    bool passes_inspection = true;
    try {
      inspect(path_);
    } catch (const BadHeap&) {
      passes_inspection = false;
    }
    const std::optional<Contents> found = contents_at(path_);
    EXPECT_EQ(found.has_value(), passes_inspection);
    EXPECT_TRUE(!found || found == expected_);
  }

  void expect_salvaged(const string& damaged) {
    std::size_t sound_items = 0;
    bool sound_catalog = true;
    for (const auto [offset, bytes, tag] : blocks_) {
      const bool sound = offset < damaged.size() && damaged.compare(offset, bytes, heap_, offset, bytes) == 0;
      if (tag == detail::Catalog::kTag) sound_catalog &= sound;
      if (tag > detail::Catalog::kTag && sound) ++sound_items;
    }
    write_file(path_, damaged);
    std::vector<Loss> losses;
    try {
      losses = salvage_afresh();
    } catch (const BadHeap&) {
      EXPECT_EQ(sound_items, 0U);
      return;
    }
    EXPECT_TRUE(read_file(path_) == damaged);
    // Without its frontier a crashed heap gives back its lost updates too.
    if (crashed_ && (damaged.size() < 104 || damaged.compare(80, 8, heap_, 80, 8) != 0)) return;
    std::size_t copied = 0;
    for (const auto& structure : inspect(rescued_).structures) copied += structure.name.empty() ? 0 : structure.items;
    EXPECT_EQ(copied, sound_items);
    EXPECT_TRUE(copied == expected_.size() || !losses.empty());
    const Contents found = contents_at(rescued_).value();
    EXPECT_TRUE(found.size() == copied || !sound_catalog);
    auto next = expected_.begin();
    for (const string& line : found) {
      next = std::find(next, expected_.end(), line);
      ASSERT_NE(next++, expected_.end()) << "an item is wrong, out of order or back from the dead";
    }
  }

  void try_all_ways(const string& damaged) {
    expect_found_or_harmless(damaged);
    expect_salvaged(damaged);
  }

  bool is_large() const { return heap_.size() > 100'000; }
  bool matters(std::size_t offset) const { return offset < used_ || offset + 4096 > table_; }

  const Contents expected_ = sample::expected_contents();
  string heap_;
  bool crashed_ = false;
  std::size_t table_ = 0;
  std::size_t used_ = 0;
  std::vector<Block> blocks_;
};

TEST_P(Decay, OfNothingLosesNothing) {
  EXPECT_TRUE(salvage_afresh().empty());
  EXPECT_EQ(contents_at(rescued_), expected_);
  EXPECT_EQ(contents_at(path_), expected_);
  Store store(rescued_);
  EXPECT_EQ(*store.runtime().recover<long>(Tag{sample::kRawTag}).at(0), sample::kRawPayload);
}

TEST_P(Decay, OfOneBit) {
  std::mt19937 random(1);
  for (int round = 0; round < (is_large() ? 30 : 1500) && !HasFailure(); ++round) {
    const Block& block = blocks_[random() % blocks_.size()];
    const std::array places{block.offset + random() % block.bytes, block.offset + random() % 40, random() % used_,
                            random() % 104, table_ + random() % (heap_.size() - table_)};
    const std::size_t offset = places.at(round % places.size());
    SCOPED_TRACE(offset);
    string damaged = heap_;
    damaged[offset] = static_cast<char>(damaged[offset] ^ 1 << random() % 8);
    expect_found_or_harmless(damaged);
    if (round % 7 == 0) expect_salvaged(damaged);
  }
}

TEST_P(Decay, OfASectorOrAPage) {
  for (const std::size_t size : {512, 4096}) {
    const std::size_t step = is_large() ? 13 * size : size;
    for (std::size_t offset = 0; offset < heap_.size() && !HasFailure(); offset += offset < table_ ? step : size) {
      if (!matters(offset)) offset = table_;
      SCOPED_TRACE(testing::Message() << size << " bytes at " << offset);
      string damaged = heap_;
      std::fill_n(&damaged[offset], std::min(size, heap_.size() - offset), offset / size % 5 == 4 ? '\xff' : '\0');
      try_all_ways(damaged);
    }
  }
}

TEST_P(Decay, OfTheTail) {
  std::mt19937 random(1);
  for (int round = 0; round < (is_large() ? 8 : 100) && !HasFailure(); ++round) {
    const std::size_t kept = round % 2 == 0 ? random() % used_ : table_ + random() % (heap_.size() - table_);
    SCOPED_TRACE(kept);
    try_all_ways(heap_.substr(0, kept));
    try_all_ways(heap_.substr(0, kept) + string(heap_.size() - kept, '\0'));
  }
}

INSTANTIATE_TEST_SUITE_P(Fixtures, Decay,
                         testing::Values("v2/small-closed", "v2/small-crashed", "v2/large-closed", "v2/large-crashed",
                                         "v1/small-closed", "v1/small-crashed"));

class OneBadValue : public Wrecked {
 protected:
  OneBadValue() {
    {
      Store store(path_, {.size = std::size_t{1} << 20});
      texts(store).put("bad", "the bad value");
      texts(store).put("good", "the good value");
      store.queue<string>("queue").push("the bad head");
    }
    string heap = read_file(path_);
    value_at_ = heap.find("the bad value");
    heap.at(value_at_) ^= 1;
    heap.at(heap.find("the bad head")) ^= 1;
    write_file(path_, heap);
  }

  static Map<string, string> texts(Store& store) { return store.map<string, string>("texts"); }

  std::size_t value_at_ = 0;
};

TEST_F(OneBadValue, IsRefusedByEveryReadAndStaysUntilItIsReplaced) {
  Store store(path_);
  const auto queue = store.queue<string>("queue");
  for (int attempt = 0; attempt < 2; ++attempt) {
    EXPECT_THROW(texts(store).get("bad"), BadHeap);
    EXPECT_THROW(texts(store).read("bad", [](auto) { ADD_FAILURE(); }), BadHeap);
    EXPECT_THROW(texts(store).for_each([](auto key, auto) { EXPECT_EQ(key, "good"); }), BadHeap);
    EXPECT_THROW(texts(store).remove("bad"), BadHeap);
    EXPECT_THROW(queue.pop(), BadHeap);
    EXPECT_EQ(texts(store).get("good"), "the good value");
  }
  EXPECT_TRUE(texts(store).contains("bad"));
  EXPECT_EQ(queue.size(), 1U);
  texts(store).put("bad", "mended");
  EXPECT_EQ(texts(store).remove("bad"), "mended");
}

TEST_F(OneBadValue, IsNamedBySalvage) {
  const std::vector<Loss> losses = salvage_afresh();
  ASSERT_EQ(losses.size(), 2U);
  EXPECT_EQ(losses[0].offset, value_at_ / 64 * 64);
  EXPECT_EQ(losses[0].structure, "texts");
  EXPECT_EQ(losses[0].key, "bad");
  EXPECT_EQ(losses[1].structure, "queue");
}

using Salvage = Wrecked;

TEST_F(Salvage, CopiesFormat1) {
  for (const char* name : sample::kFixtures) {
    write_file(path_, support::fixture(string("v1/") + name));
    EXPECT_TRUE(salvage_afresh().empty());
    EXPECT_EQ(contents_at(rescued_), sample::expected_contents());
    EXPECT_EQ(inspect(path_).format_version, 1U);
  }
}

TEST_F(Salvage, CopiesAFullHeap) {
  std::size_t count = 0;
  {
    Store store(path_, {.size = 64 << 10});
    const auto map = store.map<std::size_t, string>("map");
    for (std::size_t key = 0; key < 2000; ++key) {
      try {
        count += map.put(key, string(key * 389 % 3000, 'v')) ? 1 : 0;
      } catch (const HeapFull&) {  // NOLINT(bugprone-empty-catch): a smaller one may fit
      }
    }
  }
  EXPECT_TRUE(salvage_afresh().empty());
  EXPECT_EQ(inspect(rescued_).structures.at(0).items, count);
}

TEST_F(Salvage, TakesNoItemsFromWithinAValue) {
  const string inner = support::fixture("v2/small-closed");
  Store(path_, {.size = std::size_t{1} << 20}).map<string, string>("heaps").put(string(32, 'k'), inner);
  string heap = read_file(path_);
  ASSERT_EQ(heap.find(inner) % 64, 0U);
  write_file(path_, heap.replace(0, 4096, 4096, '\0'));
  salvage_afresh();
  EXPECT_EQ(inspect(rescued_).structures.size(), 1U);
  EXPECT_TRUE((Store(rescued_).map<string, string>("heaps").get(string(32, 'k')) == inner));
}

TEST_F(Salvage, RefusesWhatItCannotReadAndLeavesNothing) {
  for (const string& foreign : {string(), string("notes"), string(100'000, 'x'), string(100'000, '\0')}) {
    write_file(path_, foreign);
    EXPECT_THROW(salvage(path_, rescued_), BadHeap);
  }
  std::filesystem::remove(path_);
  EXPECT_THROW(salvage(path_, rescued_), Error);
  { const detail::PlainHeap closed_at_once(path_, "soft", {.size = 64 << 10}); }
  EXPECT_THROW(salvage(path_, rescued_), BadHeap);
  std::filesystem::remove(path_);
  const Store open(path_, {.size = 64 << 10});
  EXPECT_THROW(salvage(path_, rescued_), BadHeap);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(scratch_.directory()), {}), 1);
}

TEST_F(Salvage, HeedsTheFrontierBesideADamagedHeader) {
  string heap = support::fixture("v2/small-crashed");
  heap[20] ^= 1;
  write_file(path_, heap);
  salvage_afresh();
  EXPECT_EQ(contents_at(rescued_), sample::expected_contents());
}

TEST_F(Salvage, ReportsAGapInAQueue) {
  {
    Store store(path_, {.size = 64 << 10});
    for (const char* value : {"first", "second", "third"}) store.queue<string>("queue").push(value);
  }
  string heap = read_file(path_);
  reinterpret_cast<detail::PayloadHeader*>(&heap.at(heap.find("second") / 64 * 64))->birth.blank();  // an old sector
  write_file(path_, heap);
  EXPECT_EQ(salvage_afresh().at(0).structure, "queue");
}

TEST_F(Salvage, OverwritesNothing) {
  const string heap = support::fixture("v2/small-closed");
  write_file(path_, heap);
  write_file(rescued_, "my notes");
  EXPECT_THROW(salvage(path_, rescued_), Error);
  EXPECT_THROW(salvage(path_, path_), Error);
  EXPECT_EQ(read_file(rescued_), "my notes");
  EXPECT_TRUE(read_file(path_) == heap);
}

// What a forked child's exit did to a heap of format 1, and what a thread does that commits during the closing.
TEST_F(Wrecked, ACrashedHeapThatIsMarkedClosedIsRecovered) {
  for (const string version : {"v1", "v2"}) {
    string heap = support::fixture(version + "/small-crashed");
    reinterpret_cast<detail::Control*>(&heap[sizeof(detail::Identity)])->state.store(detail::Control::kClosed);
    write_file(path_, heap);
    EXPECT_EQ(salvage_afresh().size(), 6U);  // three births and three deaths
    for (int life = 0; life < 3; ++life) {
      ASSERT_EQ(contents_at(path_), sample::expected_contents());
      Store(path_).queue<int>("uses an epoch").push(life);
    }
  }
}

}  // namespace
}  // namespace montage
