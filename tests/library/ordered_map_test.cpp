#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <random>
#include <string>
#include <typeinfo>
#include <utility>
#include <vector>

#include <montage/montage.hpp>

#include "library/files.hpp"
#include "support/scratch.hpp"

namespace weather {

enum class Sky : std::int16_t { kStorm = -300, kRain = -1, kCloud = 0, kSun = 2 };
enum class UnsignedSky : std::uint16_t {};

}  // namespace weather

template <>
inline constexpr std::string_view montage::kTypeName<weather::UnsignedSky> = "weather::Sky";

namespace montage {
namespace {

using namespace std::string_literals;
using std::string;
using weather::Sky;

class OrderedMapTest : public testing::Test {
 protected:
  static constexpr Options kOptions{.size = std::size_t{1} << 20, .epoch_length = {}, .max_threads = 5};

  void reopen(const Options& options = kOptions) {
    store_.reset();
    store_.emplace(scratch_.file(), options);
  }

  // Each key's value is its place among them.
  template <class Key>
  void expect_ascending(const std::vector<Key>& keys) {
    const string name = typeid(Key).name();
    for (std::size_t index = keys.size(); index-- != 0;) {
      EXPECT_TRUE((store_->ordered_map<Key, std::size_t>(name).insert(keys[index], index))) << name;
    }
    reopen();
    const auto map = store_->ordered_map<Key, std::size_t>(name);
    for (std::size_t from = 0; from < keys.size(); ++from) {
      std::size_t next = from;
      const auto visit = [&](const auto& key, std::size_t place) {
        EXPECT_TRUE(place == next++ && key == keys[place]) << name << ' ' << place;
      };
      EXPECT_EQ(map.scan(keys[from], 100, visit), keys.size() - from) << name;
    }
  }

  template <class Number>
  void expect_ascending_integers() {
    using Limits = std::numeric_limits<Number>;
    std::vector<Number> keys{0, 1, Limits::max() / 2, Limits::max() / 2 + 1, Limits::max()};
    if (Limits::is_signed) keys.insert(keys.begin(), {Limits::min(), Limits::min() / 2, static_cast<Number>(-1)});
    expect_ascending(keys);
  }

  support::Scratch scratch_;
  std::optional<Store> store_{std::in_place, scratch_.file(), kOptions};
};

TEST_F(OrderedMapTest, AgreesWithTheStandardMapAcrossReopenings) {
  std::mt19937 random(1);
  std::map<int, string> model;
  for (unsigned life = 0; life < 4; ++life) {
    Options options = kOptions;
    options.recovery_threads = 1 + life;
    reopen(options);
    const auto map = store_->ordered_map<int, string>("map");
    for (int step = 0; step < 2000; ++step) {
      const int key = static_cast<int>(random() % 1000) - 500;
      const string value = std::to_string(step);
      auto next = model.lower_bound(key);
      const auto old = model.contains(key) ? std::optional(next->second) : std::nullopt;
      const std::size_t limit = random() % 20;
      const auto expected = std::min<std::size_t>(limit, std::distance(next, model.end()));
      const auto expect_next = [&](int its_key, std::string_view its_value) {
        EXPECT_TRUE(its_key == next->first && its_value == next->second);
        ++next;
      };
      ASSERT_EQ(map.scan(key, limit, expect_next), expected);
      ASSERT_EQ(map.get(key), old);
      ASSERT_EQ(map.contains(key), old.has_value());
      if (step % 3 == 0) {
        ASSERT_EQ(map.insert(key, value), model.emplace(key, value).second);
      } else if (step % 3 == 1) {
        ASSERT_EQ(map.put(key, value), model.insert_or_assign(key, value).second);
      } else {
        ASSERT_EQ(map.remove(key), old);
        model.erase(key);
      }
    }
    std::vector<std::pair<const int, string>> items;
    map.for_each([&](int key, std::string_view value) { items.emplace_back(key, value); });
    EXPECT_TRUE(std::ranges::equal(items, model));
    EXPECT_EQ(map.size(), model.size());
  }
}

TEST_F(OrderedMapTest, OrdersEveryKindOfKey) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  expect_ascending_integers<std::int8_t>();
  expect_ascending_integers<std::uint16_t>();
  expect_ascending_integers<std::int64_t>();
  expect_ascending_integers<std::uint64_t>();
  expect_ascending<bool>({false, true});
  expect_ascending<char>({'\0', 'a', '\x80', '\xff'});
  expect_ascending<Sky>({Sky::kStorm, Sky::kRain, Sky::kCloud, Sky::kSun});
  expect_ascending<double>({-kInfinity, -1e300, -1.5, -1, -5e-324, 0, 5e-324, 1, 1.5, 1e300, kInfinity});
  expect_ascending<float>({-HUGE_VALF, -2, -1e-45F, 0, 1e-45F, 2, HUGE_VALF});
  expect_ascending<std::array<int, 2>>({{-1, 256}, {0, -1}, {0, 1}, {0, 256}, {1, -256}});
  expect_ascending<string>({"", "\0"s, "a", "a\0"s, "ab", string(5000, 'b'), "\x7f", "\x80", "\xff"});
}

// Heaps keep these bytes, so they can never change.
TEST(OrderedKeys, HaveTheBytesAndTypesThatTheFormatGives) {
  const auto bytes_of = []<class Key>(Key key) { return string(detail::OrderedEncoding<Key>::bytes_of(key)); };
  EXPECT_EQ(bytes_of(std::uint32_t{0x01020304}), "\x01\x02\x03\x04");
  EXPECT_EQ(bytes_of(std::int16_t{-2}), "\x7f\xfe");
  EXPECT_EQ(bytes_of(Sky::kSun), "\x80\x02");
  EXPECT_EQ(bytes_of(std::array{'a', '\xff'}), "a\xff");
  EXPECT_EQ(bytes_of(1.0F), "\xbf\x80\0\0"s);
  EXPECT_EQ(bytes_of(-2.0), "\x3f\xff\xff\xff\xff\xff\xff\xff");
  EXPECT_EQ((detail::description_of_ordered<std::array<Sky, 3>>()), "weather::Sky{2,2}:i16[3]");
}

TEST_F(OrderedMapTest, HasOneZeroAndNoNaN) {
  const auto map = store_->ordered_map<double, int>("map");
  EXPECT_TRUE(map.put(-0.0, 1));
  EXPECT_EQ(map.get(0.0), 1);
  for (const double nan : {std::nan(""), -std::nan("")}) {
    EXPECT_THROW(map.put(nan, 2), Error);
    EXPECT_THROW(map.scan(nan, 1, [](double, int) {}), Error);
  }
  EXPECT_EQ(map.size(), 1U);
}

TEST_F(OrderedMapTest, IsNoOtherKindOfStructure) {
  store_->ordered_map<Sky, int>("ordered");
  store_->map<Sky, int>("hashed");
  reopen();
  EXPECT_THROW((store_->map<Sky, int>("ordered")), WrongType);
  EXPECT_THROW(store_->queue<int>("ordered"), WrongType);
  EXPECT_THROW((store_->ordered_map<weather::UnsignedSky, int>("ordered")), WrongType);
  EXPECT_THROW((store_->ordered_map<Sky, int>("hashed")), WrongType);
}

TEST_F(OrderedMapTest, IsUpdatedAtomicallyAndInTransactions) {
  const auto map = store_->ordered_map<int, double>("map");
  const auto add_one = [](std::optional<double> old) -> std::optional<double> { return old.value_or(0) + 1; };
  for (int key = -50; key < 50; ++key) map.update(key / 2, add_one);
  store_->transact([&](Transaction& tx) {
    for (int key = -25; key < 25; ++key) tx.put(map, key - 100, *tx.remove(map, key));
  });
  std::vector<std::pair<int, double>> first;
  EXPECT_EQ(map.scan(-200, 2, [&](int key, double value) { first.emplace_back(key, value); }), 2U);
  EXPECT_EQ(first, (std::vector<std::pair<int, double>>{{-125, 1}, {-124, 2}}));
  EXPECT_EQ(map.scan(-75, 100, [](int, double) {}), 0U);
}

TEST_F(OrderedMapTest, LetsAVisitorEmptyItOrThrow) {
  const auto map = store_->ordered_map<int, int>("map");
  for (int key = 0; key < 500; ++key) map.put(key, -key);
  EXPECT_THROW(map.scan(7, 100, [](int key, int) { throw key; }), int);
  int next = 0;
  map.for_each([&](int key, const int& value) {
    EXPECT_EQ(map.remove(key), -next++);
    EXPECT_EQ(value, -key);
  });
  EXPECT_EQ(next, 500);
  EXPECT_EQ(map.size(), 0U);
}

class DamagedOrderedMap : public OrderedMapTest {
 protected:
  static auto log_in(Store& store) { return store.ordered_map<std::int16_t, string>("log"); }

  // Flips a bit of the item with key -2, at that distance from its value.
  void damage(std::ptrdiff_t distance) {
    for (std::int16_t key = -20; key < 20; ++key) log_in(*store_).put(key, key == -2 ? "the bad value" : "good");
    store_.reset();
    const HeapInfo::Structure listed = inspect(scratch_.file()).structures.at(0);
    EXPECT_EQ(listed.type, "ordered_map<i16,string>");
    EXPECT_EQ(listed.items, 40U);
    string heap = support::read_file(scratch_.file());
    heap.at(heap.find("the bad value") + distance) ^= 1;
    support::write_file(scratch_.file(), heap);
    EXPECT_THROW(inspect(scratch_.file()), BadHeap);
  }

  Loss expect_the_rest_salvaged() {
    store_.reset();
    const std::vector<Loss> losses = salvage(scratch_.file(), scratch_.file("rescued"));
    Store rescued(scratch_.file("rescued"));
    std::vector<int> keys;
    log_in(rescued).scan(-3, 3, [&](int key, auto) { keys.push_back(key); });
    EXPECT_EQ(keys, (std::vector{-3, -1, 0}));
    EXPECT_EQ(log_in(rescued).size(), 39U);
    EXPECT_EQ(losses.size(), 1U);
    return losses.at(0);
  }
};

TEST_F(DamagedOrderedMap, RefusesToScanABadValue) {
  damage(0);
  reopen();
  EXPECT_THROW(log_in(*store_).scan(-5, 10, [](int key, auto) { EXPECT_LT(key, -2); }), BadHeap);
  EXPECT_THROW(log_in(*store_).get(-2), BadHeap);
  EXPECT_EQ(log_in(*store_).scan(-1, 100, [](int, auto) {}), 21U);
  EXPECT_EQ(expect_the_rest_salvaged().key, "\x7f\xfe");
}

TEST_F(DamagedOrderedMap, RefusesToOpenWithABadKey) {
  damage(-1);
  reopen();
  EXPECT_THROW(log_in(*store_), BadHeap);
  EXPECT_EQ(expect_the_rest_salvaged().key, std::nullopt);
}

}  // namespace
}  // namespace montage
