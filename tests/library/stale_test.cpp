// Damage that passes the checksum of each word: sectors that are older than the rest, and bytes that look like blocks.
#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include <montage/montage.hpp>

#include "library/contents.hpp"
#include "library/files.hpp"
#include "support/scratch.hpp"

namespace montage {
namespace {

using std::string;
using support::read_file;
using support::write_file;

constexpr std::size_t kSector = 512;

class Damaged : public testing::Test {
 protected:
  Store open(std::size_t size = 0) const { return Store(path_, {.size = size, .epoch_length = {}, .max_threads = 2}); }

  Store salvaged() {
    std::filesystem::remove(path_ + ".new");
    losses_ = salvage(path_, path_ + ".new");
    return Store(path_ + ".new", {.epoch_length = {}, .max_threads = 2});
  }

  bool has_loss(const string& words) const {
    return std::ranges::any_of(losses_, [&](const Loss& loss) { return loss.cause.find(words) != string::npos; });
  }

  void overwrite(std::size_t offset, const string& bytes) const {
    write_file(path_, read_file(path_).replace(offset, bytes.size(), bytes));
  }

  support::Scratch scratch_;
  string path_ = scratch_.file();
  std::vector<Loss> losses_;
};

class StaleFirstSector : public Damaged {
 protected:
  using Numbers = std::set<std::pair<int, int>>;

  static auto numbers(Store& store) { return store.map<int, int>("stale"); }
  static Numbers numbers_in(Store store) {
    Numbers found;
    numbers(store).for_each([&](int key, int value) { found.emplace(key, value); });
    return found;
  }

  static void fill(Store store, int first, int value) {
    for (int key = first; key < first + 100; ++key) numbers(store).put(key, value);
  }

  // Puts that sector back, and restores the heap afterwards.
  void expect_noticed(const string& earlier) {
    const string sound = read_file(path_);
    const Numbers expected = numbers_in(open());
    const string damaged = earlier.substr(0, kSector) + sound.substr(kSector);
    write_file(path_, damaged);
    EXPECT_THROW(inspect(path_), BadHeap);
    EXPECT_THROW(open(), BadHeap);
    EXPECT_THROW(open(2 * sound.size()), BadHeap);
    EXPECT_TRUE(read_file(path_) == damaged);
    EXPECT_EQ(numbers_in(salvaged()), expected);
    EXPECT_FALSE(losses_.empty());
    write_file(path_, sound);
  }
};

TEST_F(StaleFirstSector, ShowsAfterOneMoreUpdateOfAnyKind) {
  fill(open(1 << 20), 0, 1);
  for (int kind = 0; kind < 3; ++kind) {
    const string earlier = read_file(path_);
    {
      Store store = open();
      kind == 0 ? void(numbers(store).remove(0)) : void(numbers(store).put(kind == 1 ? 1 : 1000, 2));
    }
    expect_noticed(earlier);
  }
}

TEST_F(StaleFirstSector, ShowsWhetherEitherHeapWasClosedOrNot) {
  std::vector<string> earlier;
  {
    Store store = open(64 << 10);
    numbers(store).put(0, 1);
    store.sync();
    earlier.push_back(read_file(path_));
  }
  earlier.push_back(read_file(path_));
  string crashed;
  {
    Store store = open();
    numbers(store).put(0, 2);
    store.sync();
    crashed = read_file(path_);
  }
  for (const string& heap : earlier) expect_noticed(heap);
  write_file(path_, crashed);
  for (const string& heap : earlier) expect_noticed(heap);
}

TEST_F(StaleFirstSector, ShowsIfTheHeapHasGrownSince) {
  fill(open(16 << 10), 0, 1);
  const string earlier = read_file(path_);
  open(1 << 20).map<int, string>("beyond the old end").put(0, string(100'000, 'v'));
  expect_noticed(earlier);
  EXPECT_EQ((salvaged().map<int, string>("beyond the old end").size()), 1U);
}

TEST_F(StaleFirstSector, ShowsIfTheHeapHasBeenUpgradedSince) {
  const string earlier = support::fixture("v1/large-closed");
  write_file(path_, earlier);
  fill(open(), 0, 1);
  expect_noticed(earlier);
}

TEST_F(Damaged, InspectRefusesAStalePageIfAnyRequestDoes) {
  const auto rewrite = [](Store store, int life) {
    const auto map = store.map<int, int>("map");
    const auto ordered = store.ordered_map<int, int>("ordered");
    const auto queue = store.queue<int>("queue");
    for (int key = 0; key < 40 * life; ++key) map.put(key, life);
    for (int key = 0; key < 40 * life; ++key) ordered.put(key, life);
    for (int key = 0; key < 20 * life; ++key) queue.pop();
    for (int key = 0; key < 40 * life; ++key) queue.push(key);
  };
  rewrite(open(64 << 10), 1);
  const string earlier = read_file(path_);
  rewrite(open(), 2);
  const string sound = read_file(path_);
  std::set<string> refused;
  for (std::size_t offset = kSector; offset < sound.size(); offset += kSector) {
    if (earlier.compare(offset, kSector, sound, offset, kSector) == 0) continue;
    const string damaged = string(sound).replace(offset, kSector, earlier, offset, kSector);
    write_file(path_, damaged);
    string step = "opening";
    try {
      Store store = open();
      store.map<int, int>(step = "map");
      store.ordered_map<int, int>(step = "ordered");
      store.queue<int>(step = "queue");
      write_file(path_ + ".copy", damaged);
      EXPECT_NO_THROW(inspect(path_ + ".copy")) << offset;
    } catch (const BadHeap&) {
      refused.insert(step);
      write_file(path_, damaged);
      EXPECT_THROW(inspect(path_), BadHeap) << offset;
    }
  }
  for (const char* name : {"map", "ordered", "queue"}) EXPECT_TRUE(refused.contains(name)) << name;
}

class Lookalikes : public Damaged {
 protected:
  // One payload of the user's, dissolved slabs in the table, and a whole heap within a value that has been removed.
  Lookalikes() {
    Store store = open(1 << 20);
    const auto map = store.map<string, string>("map");
    for (int key = 0; key < 3000; ++key) map.put(std::to_string(key), string(60, 'x'));
    for (int key = 10; key < 3000; ++key) map.remove(std::to_string(key));
    store.compact();
    map.put(string(32, 'k'), support::fixture("v1/small-closed"));
    map.remove(string(32, 'k'));
    NbMontage::Operation operation(store.runtime());
    operation.pnew<long>(1234L);
    operation.commit();
  }

  // Returns how many of the user's payloads were copied.
  std::size_t expect_nothing_invented() {
    const std::size_t payloads = salvaged().runtime().recover<long>().size();
    const HeapInfo heap = inspect(path_ + ".new");
    EXPECT_EQ(heap.structures.size(), 1 + payloads);
    EXPECT_EQ(heap.structures.back().items, 10U);
    return payloads;
  }

  void lose_the_table() const {
    const std::size_t table = (1 << 20) / (4096 + 8) * 4096;
    overwrite(table, string((1 << 20) - table, '\0'));
  }
};

TEST_F(Lookalikes, AreToldFromPayloadsByTheTable) {
  overwrite(0, string(kSector, '\0'));
  EXPECT_EQ(expect_nothing_invented(), 1U);
}

TEST_F(Lookalikes, AreLeftOutAndReportedWithoutIt) {
  lose_the_table();
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(expect_nothing_invented(), 0U);
    EXPECT_TRUE(has_loss("a payload of 8 bytes with tag 0"));
    overwrite(0, string(kSector, '\0'));
  }
}

TEST_F(Lookalikes, AreNotMadeOfATableThatHasLostOneWord) {
  overwrite(0, string(kSector, '\0'));
  overwrite((1 << 20) / (4096 + 8) * 4096, string(8, '\0'));
  EXPECT_EQ(expect_nothing_invented(), 0U);
}

class LongKey : public Damaged {
 protected:
  LongKey() {
    Store store = open(1 << 20);
    for (const string& key : {key_, other_key_, string("short")}) {
      hashed(store).put(key, key == key_ ? "THE VALUE" : "sound");
      ordered(store).put(key, key == key_ ? "THE VALUE" : "sound");
    }
  }

  static Map<string, string> hashed(Store& store) { return store.map<string, string>("hashed"); }
  static OrderedMap<string, string> ordered(Store& store) { return store.ordered_map<string, string>("ordered"); }

  void flip_a_bit_in(const string& words) const {
    string heap = read_file(path_);
    for (std::size_t at = 0; (at = heap.find(words, at)) != string::npos;) heap[at] ^= 1;
    write_file(path_, heap);
  }

  void expect_only_that_item_refused(const auto& map) const {
    EXPECT_THROW(map.get(key_), BadHeap);
    EXPECT_THROW(map.for_each([](auto, auto value) { EXPECT_EQ(value, "sound"); }), BadHeap);
    EXPECT_EQ(map.get(other_key_), "sound");
    EXPECT_EQ(map.get("short"), "sound");
  }

  const string key_ = "THE KEY" + string(4089, 'k');
  const string other_key_ = string(4096, 'o');
};

TEST_F(LongKey, WithADamagedValueCanBeReplaced) {
  flip_a_bit_in("THE VALUE");
  Store store = open();
  expect_only_that_item_refused(hashed(store));
  expect_only_that_item_refused(ordered(store));
  hashed(store).put(key_, "mended");
  EXPECT_EQ(hashed(store).get(key_), "mended");
}

TEST_F(LongKey, ThatIsDamagedNeverSeemsAbsent) {
  flip_a_bit_in("THE KEY");
  Store store = open();
  const auto map = hashed(store);
  expect_only_that_item_refused(map);
  expect_only_that_item_refused(ordered(store));
  EXPECT_THROW(map.contains(key_), BadHeap);
  EXPECT_THROW(map.insert(key_, "twin"), BadHeap);
  EXPECT_THROW(map.put(key_, "twin"), BadHeap);
  EXPECT_THROW(map.remove(key_), BadHeap);
  EXPECT_THROW(store.transact([&](Transaction& tx) { tx.get(map, key_); }), BadHeap);
  EXPECT_THROW(ordered(store).scan("o", 1, [](auto, auto) {}), BadHeap);
}

}  // namespace
}  // namespace montage
